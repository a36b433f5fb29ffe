"""Forecasts, one method to a file. To add one, write its function and name it in `forecaster.METHODS`."""
