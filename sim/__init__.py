"""One run: the study file, the Mesa model and its day, and the run folder."""
