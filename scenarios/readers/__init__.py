"""Readers of users' data files. A file's bytes become sheets of text, and the sheets become a `Table` of series."""
