"""The steps after a fit. Each takes the job and a fit, and returns a better fit."""
