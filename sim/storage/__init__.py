"""The run folder, its checkpoints, resuming from them, and the writing of any file."""
