"""A pool: the ISO clears a fleet and the operators' bids together, so that bids move prices."""
