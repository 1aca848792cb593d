"""Representative periods: which, with what weights and values, and which others they stand for."""
