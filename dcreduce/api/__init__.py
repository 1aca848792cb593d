"""The Python API: a thin skin on the pipeline."""
