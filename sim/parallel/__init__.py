"""Split a run into tasks, for processes on this machine or for a Dask cluster."""
