"""The world: the calendar, series and their files, forecasts and synthetic data."""
