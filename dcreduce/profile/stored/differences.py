"""Why stored rows are not found in the data: the columns in which they have changed.

Each of a few such rows is held against the data's row that shares the most cells with it. If that
row is plainly the same record, the cells that differ are the ones that changed.
"""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...core.arrays import Ints
from ...engines.runner import Runner
from ...read.table import Part, Table, scan
from .matching import MISSING, CodedRows, compared_columns

PROBES = 16
"""So many of the rows are looked into."""


class Differences(NamedTuple):
    columns: list[str]  # in which the rows have changed
    key: str | None  # a column that would tell which row is which


class _Nearest(NamedTuple):
    """For each probe, the data's rows that share the most with it."""

    scores: Ints
    counts: Ints  # how many rows reach that score
    agree: np.ndarray  # (probes, columns) for the first of them


def differences(
    stored: Table, data: Table, lost: Ints, left_out: Collection[str], runner: Runner
) -> Differences | None:
    """`lost` are the stored rows that no row of the data equals. None if they seem to have left."""
    columns = compared_columns(stored, data, left_out)
    rows = CodedRows.of(stored, columns)
    is_unique = [len(set(line) - {MISSING}) == stored.rows for line in rows.codes]
    could_be_key = np.array(is_unique) & [not pa.types.is_floating(c.type) for c in columns]
    probes = lost[np.linspace(0, len(lost) - 1, min(PROBES, len(lost))).astype(np.intp)]
    # Half a cell more for a name that never repeats decides between a table's two columns.
    points = 2 + could_be_key
    job = partial(_nearest_in_part, rows, probes, points)
    parts = list(scan(runner, "Comparing the stored rows", data.spans(), job))

    scores = np.array([part.scores for part in parts])
    is_best = scores == scores.max(axis=0)
    counts = (np.array([part.counts for part in parts]) * is_best).sum(axis=0)
    agree = np.array([parts[at].agree[probe] for probe, at in enumerate(scores.argmax(axis=0))])
    is_same_record = (counts == 1) & (agree.mean(axis=1) >= 0.5) & ~agree.all(axis=1)
    if is_same_record.mean() <= 0.5:
        return None

    share_changed = 1 - agree[is_same_record].mean(axis=0)
    order = np.argsort(-share_changed, kind="stable")
    changed = [columns[at].name for at in order if share_changed[at] > 0]
    keys = [columns[at] for at in np.flatnonzero(could_be_key & (share_changed == 0))]
    keys.sort(key=lambda column: column.kind != "text")
    return Differences(changed, keys[0].name if keys else None)


def _nearest_in_part(
    rows: CodedRows, probes: Ints, points: Ints, start: int, part: Part
) -> _Nearest:
    codes = rows.in_part(part)
    scores = []
    counts = []
    agree = []
    for probe in probes:
        is_equal = codes == rows.codes[:, probe, None]
        score = np.zeros(part.rows, np.int32)
        for line, worth in zip(is_equal, points.tolist(), strict=True):
            score += line * np.int32(worth)
        best = int(score.argmax())
        scores.append(score[best])
        counts.append(np.count_nonzero(score == score[best]))
        agree.append(is_equal[:, best])
    return _Nearest(np.array(scores), np.array(counts), np.array(agree))
