"""One file for each kind of run in `request/routes.py`, with its `STEPS`."""
