"""What is asked for: one request, from the command line and from Python alike, and its route."""
