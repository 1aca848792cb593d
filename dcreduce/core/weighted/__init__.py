"""Real rows and their weights, chosen together. `choice.py` has the formula and the steps."""
