"""The algorithms: arrays in, arrays out. Nothing here knows of tables, files or terminals."""
