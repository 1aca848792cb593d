"""Which columns make the space, and what each of them is."""
