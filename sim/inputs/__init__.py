"""Load and check the inputs that a study names: data files, scenario files, feeders and plug-ins."""
