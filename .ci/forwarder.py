"""Write bcryptprimitives.dll, which libraries in Rust load for random bytes and wine 8 lacks.

It holds no code: its one export, ProcessPrng, is forwarded to RtlGenRandom. The layout is that of
Microsoft's "PE Format".
"""

import struct
import sys
from pathlib import Path

PAGE = 0x1000
"""The headers take the first page, and the table of exports the second."""
DIRECTORY = 40
"""Bytes in the export directory. An address, a name's address and an ordinal follow it."""


def exports() -> bytes:
    target = b"advapi32.SystemFunction036\0"
    name = b"ProcessPrng\0"
    addresses = PAGE + DIRECTORY
    target_at = addresses + 10
    name_at = target_at + len(target)
    library_at = name_at + len(name)
    tables = (addresses, addresses + 4, addresses + 8)
    directory = struct.pack("<12xIIII3I", library_at, 1, 1, 1, *tables)
    entries = struct.pack("<IIH", target_at, name_at, 0)
    return directory + entries + target + name + b"bcryptprimitives.dll\0"


def headers(size: int) -> bytes:
    dos = struct.pack("<2s58xI", b"MZ", 64)
    # A DLL for x86-64, with one section and 240 bytes of optional header.
    file = struct.pack("<4sHH12xHH", b"PE", 0x8664, 1, 240, 0x2022)
    # PE32+, its base address and alignments, for Windows 6.0; its sizes, and 16 data directories.
    optional = struct.pack("<H22xQII8xH6x", 0x20B, 0x180000000, PAGE, PAGE, 6)
    optional += struct.pack("<II4xHH36xI", 2 * PAGE, PAGE, 3, 0x140, 16)
    optional += struct.pack("<II120x", PAGE, size)
    section = struct.pack("<8s4I12xI", b".edata", size, PAGE, PAGE, PAGE, 0x40000040)
    return dos + file + optional + section


if __name__ == "__main__":
    table = exports()
    Path(sys.argv[1]).write_bytes(headers(len(table)).ljust(PAGE, b"\0") + table.ljust(PAGE, b"\0"))
