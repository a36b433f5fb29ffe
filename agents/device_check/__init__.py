"""Find where a device's formulation and its plant disagree."""
