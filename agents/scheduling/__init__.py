"""The scheduling MILP: its formulation, its objective, and the scheduler that solves it."""
