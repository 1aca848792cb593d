"""How close points are to the data: exactly, or estimated with a standard error."""
