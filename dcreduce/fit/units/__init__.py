"""Whole units, such as customers: their census, their choice, their result and their update."""
