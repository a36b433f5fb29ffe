"""The feeder inside a microgrid: its AC power flow, and the linear model of it that plans use."""
