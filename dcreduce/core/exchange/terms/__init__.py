"""The terms of the objective: each a formula, and fast forms of its changes."""
