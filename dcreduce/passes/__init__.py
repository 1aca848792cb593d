"""The passes over a table. Each is a function of one part plus a merge, wherever it runs."""
