"""What a table holds: the roles of its columns, its summary, samples and space."""
