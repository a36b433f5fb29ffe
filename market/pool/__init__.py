"""A pool: the ISO clears a fleet of generating units together with the operators' bids, so bids move prices."""
