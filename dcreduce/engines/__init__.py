"""Where the passes over a table run: threads or Dask, within a memory budget."""
