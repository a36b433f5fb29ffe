"""Load and check all that a study names: data files, scenario files, feeders and plug-ins."""
