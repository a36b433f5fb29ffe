"""The `ensemble` forecaster: two kinds of regularised regression, each fitted on a long window and on a short one."""
