"""A small table that comes with the call: how it was made, and its cells as the data has them."""
