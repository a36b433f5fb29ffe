"""A Pyomo model, compiled once and then re-solved in HiGHS with new numbers."""
