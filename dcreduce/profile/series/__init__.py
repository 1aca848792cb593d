"""A table as a time series: its clock, and its periods."""
