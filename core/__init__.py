"""What every other folder uses: errors, settings, values, the calendar, time series and horizons."""
