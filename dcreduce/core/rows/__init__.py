"""Real rows of equal weight: their candidates, their choice and their update."""
