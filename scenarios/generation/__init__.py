"""Scenario sets: how tomorrow might differ from its forecast."""
