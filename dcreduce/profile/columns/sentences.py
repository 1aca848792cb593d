"""Columns of free text: how they are told, and the coordinates that stand for their words."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from ...core.arrays import make_rng
from ...core.words import LONGEST, Words, word_counts
from ...engines.runner import Runner
from ...read.table import Column, Table, unique_names
from ...read.values import as_labels, cells_at, typed
from .compound import Feature

SAMPLE = 20_000
"""Texts from which the words and their coordinates are found."""
CHARACTERS = 5_000_000
"""Long texts are sampled down to about so many in all."""

# A column holds sentences if the median of its first so many cells has so many words, and this
# share of those cells are distinct.
GLANCE = 200
FEWEST_WORDS = 4
DISTINCT = 0.5


def has_sentences(table: Table, column: Column) -> bool:
    """Dates, ids and paths have several runs of letters or digits too, but hardly any spaces."""
    if column.kind != "text" or column.problem:
        return False
    texts = _first_texts(table, column)
    if len(set(texts)) < max(DISTINCT * len(texts), 2):
        return False
    in_other_scripts = word_counts([_without_ascii(text) for text in texts])
    spaced = [sum(word[0].isalpha() for word in text[:LONGEST].split()) for text in texts]
    return bool(np.median(np.maximum(spaced, in_other_scripts)) >= FEWEST_WORDS)


def _first_texts(table: Table, column: Column) -> list[str]:
    cells = table.parts[0].read([column])[column.name].drop_null()[: 5 * GLANCE]
    texts = as_labels(typed(cells, column)).to_pylist()
    return [text for text in texts if text][:GLANCE]


def _without_ascii(text: str) -> str:
    return "" if text.isascii() else "".join(c for c in text[:200] if not c.isascii())


def features_of_text(table: Table, column: Column, runner: Runner) -> list[Feature]:
    """They depend on the table alone, so that every command finds the same ones."""
    lengths = [min(len(text), LONGEST) for text in _first_texts(table, column)]
    count = min(SAMPLE, int(CHARACTERS / np.mean(lengths or [1])), table.rows)
    positions = np.sort(make_rng(0, "texts").choice(table.rows, count, replace=False))
    cells = as_labels(cells_at(table, [column], positions, runner)[column.name])
    words = Words.of(cells.drop_null().to_pylist())
    wanted = [f"{column.name}[{at}]" for at in range(words.dimensions)]
    names = unique_names([*(own.name for own in table.columns), *wanted])[len(table.columns) :]
    return [
        Feature(Column(name, "numeric", pa.float32()), vector=column, place=at, words=words)
        for at, name in enumerate(names)
    ]
