"""Compile a Pyomo MILP once, then re-solve it in HiGHS with new parameters. docs/solver.md explains how."""
