"""The mean, over a whole table, of a result that is known for only a few rows."""
