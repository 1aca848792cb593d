"""One pass over the text columns, for their levels and for the evidence that they are times."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow.compute as pc

from ...engines.runner import Runner
from ...read.table import Column, Part, Table, scan
from ...read.times import Times
from ...read.values import as_labels, tidy_labels, typed

# Of too many levels, so many are told apart, and the rest count as one.
COMMON = 60
OTHER = "(any other)"


@dataclass(frozen=True)
class Question:
    column: Column
    most: int  # levels beyond this many are not collected
    date_formats: tuple[str, ...] = ()


@dataclass(frozen=True)
class Levels:
    labels: frozenset[str] | None  # None where there are too many
    times: Times
    counts: Counter[str] = field(default_factory=Counter)  # of each part's commonest labels

    @property
    def top_count(self) -> int:
        return max(self.counts.values(), default=0)

    @property
    def common(self) -> tuple[str, ...]:
        """The commonest labels that recur, and OTHER."""
        ranked = sorted(self.counts, key=lambda label: (-self.counts[label], label))
        return (
            *sorted({name for name in ranked[:COMMON] if self.counts[name] > 1} - {OTHER}),
            OTHER,
        )


def find_levels(table: Table, questions: Sequence[Question], runner: Runner) -> dict[str, Levels]:
    found: dict[str, Levels] = {}
    spans = table.spans() if questions else []
    for answers in scan(runner, "Finding categories", spans, partial(_in_part, questions)):
        for question, new in zip(questions, answers, strict=True):
            old = found.get(question.column.name, new)
            labels = None if old.labels is None or new.labels is None else old.labels | new.labels
            found[question.column.name] = Levels(
                labels if labels is not None and len(labels) <= question.most else None,
                old.times.merged(new.times),
                new.counts if old is new else old.counts + new.counts,
            )
    return found


def _in_part(questions: Sequence[Question], start: int, part: Part) -> list[Levels]:
    cells = part.read([question.column for question in questions])
    answers = []
    for question in questions:
        counted = pc.value_counts(
            as_labels(typed(cells[question.column.name], question.column)).drop_null()
        )
        labels = counted.field("values")
        counts = counted.field("counts").to_numpy()
        few = frozenset(labels.to_pylist()) if len(labels) <= question.most else None
        top = np.argsort(-counts, kind="stable")[: 10 * COMMON]
        commonest = Counter(
            dict(zip(labels.take(top).to_pylist(), counts[top].tolist(), strict=True))
        )
        # Among dates, NA is missing even in a typed file.
        stamps = tidy_labels(labels, ()).drop_null() if question.date_formats else labels[:0]
        answers.append(Levels(few, Times.of(stamps, question.date_formats), commonest))
    return answers
