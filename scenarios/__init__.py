"""Time series and their uncertainty: data files, information sets, forecasts, scenarios and synthetic data."""
