"""Tables to files, whole or not at all. This module imports nothing heavy."""

OUTPUT_FORMATS = {
    "csv": (".csv",),
    "tsv": (".tsv", ".tab"),
    "parquet": (".parquet", ".pq"),
    "jsonl": (".jsonl", ".ndjson"),
    "arrow": (".arrow", ".feather", ".ipc"),
    "xlsx": (".xlsx",),
}
"""What `--to` offers, with the endings by which a file name asks for it."""
