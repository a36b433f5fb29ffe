"""Who knows what, and when: the run's data, and the information set at each gate closure."""
