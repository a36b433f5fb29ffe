"""Pages that work offline: one for a run, and one for a sweep."""
