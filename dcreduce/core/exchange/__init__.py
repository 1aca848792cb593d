"""The exchange search, which gives matched points their final form."""
