"""File formats, one to a file. Each gives a `Table` of times and raw columns."""
