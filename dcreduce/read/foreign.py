"""Formats that are not read, known by their first bytes, and the line that converts each."""

from __future__ import annotations

import re

from ..errors import DataError

SAVE = "Save the table as CSV or Parquet."
_PANDAS = """python -c "import pandas; pandas.{}('FILE').to_parquet('table.parquet')\""""
_R = """Rscript -e "write.csv({}, 'table.csv', row.names = FALSE)\""""

_FORMATS: dict[bytes, tuple[str, str | None]] = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": ("a Stata file", _PANDAS.format("read_stata")),
    rb"\$FL[23]@": ("an SPSS file", _PANDAS.format("read_spss")),
    rb"\x00{12}\xc2\xea\x81\x60": ("a SAS file", _PANDAS.format("read_sas")),
    rb"HEADER RECORD\*{7}LIB": ("a SAS transport file", _PANDAS.format("read_sas")),
    rb"X\n\x00{3}[\x02\x03]|A\n[23]\n\d{6}\n": ("an R data file", _R.format("readRDS('FILE')")),
    rb"RD[XAB][23]\n[XAB]\n": ("an R workspace", _R.format("get(load('FILE')[1])")),
    rb"(?s).{8}DUCK.\x00{7}": (
        "a DuckDB database",
        """duckdb -readonly FILE "COPY my_table TO 'table.parquet'\"""",
    ),
    rb"SQLite format 3": (
        "an SQLite database",
        'sqlite3 -header -csv FILE "SELECT * FROM my_table" > table.csv',
    ),
    rb"%PDF-": ("a PDF document", None),
    rb"FEA1": ("a Feather file of version 1", None),
    rb"\x89HDF|CDF[\x01\x02\x05]": ("an HDF5 or NetCDF file", None),
    rb"\x80[\x02-\x05](\x95|[c\]}(])": ("a Python pickle", None),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": ("a picture", None),
    rb"7z\xbc\xaf|Rar!\x1a": ("a 7z or RAR archive", None),
    rb"(?s).{257}ustar[\x00 ]": ("a tar archive", None),
}
_NO_TEXT = rb"[\x00-\x08\x0e-\x1f]|^[\x80-\xff]"
_BEGINS_AS_TEXT = (
    rb"%PDF-\d|<stata_dta>|\$FL[23]@\(#\)|HEADER RECORD\*|(RDA[23]\n)?A\n[23]\n\d{6}\n"
)
"""The formats whose first bytes may all be plain text."""


def foreign_format(head: bytes) -> tuple[str, str | None] | None:
    """What a file with these first bytes is, and any command that converts it."""
    # A table's first column may be called FEA1 or GIF89a, so those letters alone prove nothing.
    if not re.search(_NO_TEXT, head) and not re.match(_BEGINS_AS_TEXT, head):
        return None
    return next((found for magic, found in _FORMATS.items() if re.match(magic, head)), None)


def refuse_foreign(head: bytes, name: str) -> None:
    if found := foreign_format(head):
        what, command = found
        # The line is there to be pasted, so it takes no name that a shell would act on.
        file = name if re.fullmatch(r"[\w./][\w./=+-]*", name) else "FILE"
        advice = f"Convert it first: {command.replace('FILE', file)}" if command else SAVE
        raise DataError(f"{name} is {what}, which cannot be read. {advice}")
