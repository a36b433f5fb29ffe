"""Scenario generation and reduction, for how tomorrow might differ from its forecast, and synthetic data."""
