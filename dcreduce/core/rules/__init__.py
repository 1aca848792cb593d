"""The rules that all or nearly all rows obey: what they are, and how they are found."""
