"""What --update writes: the kept rows as they were stored, and then the new ones."""
