"""The simulation of one study: its file and inputs, the Mesa model of the market day, and the run's results."""
