"""The functions of the API."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from .. import pipeline
from ..options import Parts, for_reduce, for_split
from ..read.frames import to_frame
from ..report.comparison import Plan
from .keywords import Amount, PointKeywords, ScoreKeywords, SplitKeywords, opened
from .results import Reduction, Split


def reduce(
    data: Any,
    size: Amount | None = None,
    method: str = "dc",
    *,
    extend: Any = None,
    shares: bool = False,
    **options: Unpack[PointKeywords],
) -> Reduction:
    """Reduce `data` to `size` points with the same distribution.

    `data` is a frame, a series or an array of any common library, a dict of columns, or a path,
    glob or list of paths. `size` is a count, or a share such as 0.01 or "1%". `extend` holds points
    to complete, and `shares` adds a column of that name. The other keywords are the command line's
    options, with underscores; `weights` and `by` also take one value for each row.

    >>> import numpy as np
    >>> sorted(reduce(np.arange(100.0), 4).points.tolist())
    [12.0, 37.0, 62.0, 87.0]
    """
    with opened(data, {**options, "method": method}) as (work, table, frame):
        checked, count = for_reduce(vars(work.options), size, extend is not None)
        work = replace(work, options=checked)
        reduced, _ = pipeline.reduce(work, table, count, extend, shares)
        return Reduction(frame, reduced, work, shares)


def score(data: Any, points: Any, **options: Unpack[ScoreKeywords]) -> dict[str, Any]:
    """The report for any `points`, on the columns that they share with `data`.

    >>> score([[0.0], [2.0]], [[1.0]], scale="none")["energy_distance"]
    1.0
    """
    with opened(data, options) as (work, table, _):
        return pipeline.score(work, table, points)[1]


def compare(
    data: Any,
    size: Amount | Sequence[Amount],
    methods: str | Sequence[str] = (),
    repeats: int = 5,
    **options: Unpack[ScoreKeywords],
) -> Any:
    """Run the methods from the same random starts, and return a DataFrame with one row a run."""
    sizes = list(size) if isinstance(size, list | tuple | range | np.ndarray) else [size]
    plan = Plan.of(sizes, [methods] if isinstance(methods, str) else methods, repeats)
    with opened(data, options) as (work, table, _):
        return to_frame(pipeline.compare(work, table, plan))


def split(
    data: Any,
    parts: int | Mapping[str, float] | Sequence[float] | str = 5,
    **options: Unpack[SplitKeywords],
) -> Split:
    """Split `data` into `parts` that each have its distribution: so many folds, or proportions.

    `by` gives each group its exact share of every part, and `together` keeps units whole. Both take
    names, or one value for each row.

    >>> result = split({"x": [1.0, 1.1, 5.0, 5.1, 9.0, 9.1]}, {"train": 0.5, "test": 0.5})
    >>> result.parts["test"]["x"].round().tolist()
    [1.0, 5.0, 9.0]
    """
    wanted = Parts.of(parts)
    with opened(data, for_split(options), SplitKeywords) as (work, table, frame):
        return Split(frame, pipeline.split(work, table, wanted), work)
