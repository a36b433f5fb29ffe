"""Users' tables. A file's bytes become sheets of text, and the sheets of a data file become a `Table` of series."""
