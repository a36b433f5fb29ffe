"""Metrics of finished runs, and statistical comparison of their operators."""
