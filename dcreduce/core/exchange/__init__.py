"""The exchange search, which gives points and real rows their final form."""
