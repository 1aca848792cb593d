"""score --within: whether a stored sample still fits the data, and what would make it fit."""
