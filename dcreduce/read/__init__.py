"""Anything to Arrow tables."""
