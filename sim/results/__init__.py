"""A run's result tables."""
