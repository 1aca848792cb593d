"""Random plain tables, the ways in which they are saved, and what the reader makes of a file."""

import csv
from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa

from dcreduce.engines.workspace import workspace
from dcreduce.options import Options
from dcreduce.read.files import open_table

WORDS = ["ash", "elm", "oak", "fir", "yew", "box", "lime", "pine", "teak", "alder", "birch"]
NAMES = ["id", "name", "price", "count", "Total", "kind", "when", "note", "x", "y", "Max temp"]
NAMES += ["rain (mm)", "How did you hear of us?", "What would you change, and why?", "% done"]


def _sentence(rng):
    return " ".join(rng.choice(WORDS, rng.integers(1, 12))) + rng.choice(["", ".", ", or so"])


def _sparse(rng, n):
    return (rng.random(n) < 0.15) * rng.integers(1, 4, n)


NUMBERS = {
    "measures": lambda rng, n: rng.normal(50, 20, n).round(2),
    "amounts": lambda rng, n: rng.lognormal(3, 1.5, n).round(2),
    "counts": lambda rng, n: rng.poisson(rng.choice([1, 5, 300]), n),
    "sparse counts": _sparse,
    "fees among zeros": lambda rng, n: (rng.random(n) < 0.2) * 49.99,
    "ties": lambda rng, n: rng.choice([1, 2, 5, 10], n),
    "doubling": lambda rng, n: 2 ** (np.arange(n) % 40),
    "running sums": lambda rng, n: rng.integers(0, 9, n).cumsum(),
    "years": lambda rng, n: 1950 + np.arange(n),
}
TEXTS = {
    "levels": lambda rng, n: rng.choice(WORDS[:4], n),
    "names": lambda rng, n: [f"{rng.choice(WORDS)} {rng.choice(WORDS)}".title() for _ in range(n)],
    "codes": lambda rng, n: [f"E-{at:03}" for at in range(n)],
    "colours": lambda rng, n: [f"#{code:06X}" for code in rng.integers(1 << 24, size=n)],
    "tags": lambda rng, n: [rng.choice(["#", "", ""]) + word for word in rng.choice(WORDS, n)],
    "long text": lambda rng, n: [_sentence(rng) for _ in range(n)],
    "dates": lambda rng, n: pd.date_range("2024-03-01", periods=n).strftime("%Y-%m-%d"),
}


def plain_table(seed, least=5):
    """Names and rows, with None for a gap. No row is all gaps, and some name is a word."""
    rng = np.random.default_rng(seed)
    count, width = int(rng.choice([least, 12, 40, 150])), int(rng.integers(1, 7))
    makers, columns = {**NUMBERS, **TEXTS}, []
    kinds = rng.choice(list(makers), width).tolist()
    names = rng.choice(NAMES, width, replace=False).tolist()
    for at, kind in enumerate(kinds):
        cells = np.array(np.asarray(makers[kind](rng, count)).tolist(), object)
        if at and rng.random() < 0.4:
            gaps = rng.random(count) < rng.choice([0.1, 0.6])
            gaps[: rng.choice([0, 1, count // 3])] = True
            gaps[count // 2] = False
            cells[gaps] = None
        if at and kind in NUMBERS and kind != "years" and rng.random() < 0.15:
            names[at] = str(2015 + at)
        columns.append(cells.tolist())
    return names, [list(row) for row in zip(*columns, strict=True)]


def by_csv_writer(lines):
    with open("t.csv", "w", newline="") as file:
        csv.writer(file).writerows(lines)
    return "t.csv"


def by_pandas(lines):
    width = max(map(len, lines))
    padded = [[*line, *[None] * (width - len(line))] for line in lines]
    pd.DataFrame(padded, dtype=object).to_csv("t.csv", index=False, header=False)
    return "t.csv"


def by_openpyxl(lines):
    book = openpyxl.Workbook()
    for line in lines:
        book.active.append(line)
    book.save("t.xlsx")
    return "t.xlsx"


WRITERS = by_csv_writer, by_pandas, by_openpyxl


@dataclass
class Found:
    names: list
    rows: list
    notes: list

    @property
    def cells(self):
        return self.names, comparable(self.rows)


def comparable(rows):
    def cell(value):
        try:
            return float(value)
        except (TypeError, ValueError):
            return str(value) if value else None

    return [[cell(value) for value in row] for row in rows]


def as_read(path, **options):
    with workspace(Options.of(threads=1, **options)) as work:
        table = open_table(work, path)
        cells = pa.concat_tables([part.original(table.columns) for part in table.parts])
    rows = [list(row) for row in zip(*cells.to_pydict().values(), strict=True)]
    return Found(cells.column_names, rows, table.notes)
