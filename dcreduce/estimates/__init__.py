"""`estimate`: what a result would be over the whole table, from the few rows that have it."""
