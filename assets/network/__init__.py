"""A microgrid's distribution feeder: its AC power flow, and the linearised branch flow model that schedules use."""
