"""Self-contained HTML reports that work offline: for a run, a sweep, a paper and the value of ramping."""
