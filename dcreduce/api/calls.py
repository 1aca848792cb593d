"""The functions of the API."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np

from .. import pipeline
from ..errors import UsageError
from ..options import Parts
from ..options.parsing import whole_number
from ..profile.stored.repeat import repeated
from ..read.frames import to_frame
from ..read.sources import is_path
from ..request.plan import Plan
from ..request.requests import to_compare, to_estimate, to_reduce, to_score, to_split
from .keywords import Amount, EstimateKeywords, PointKeywords, ScoreKeywords, SplitKeywords, opened
from .parameters import with_parameters
from .results import Reduction, Split, points_of, shape_of
from .wording import names_keywords


@names_keywords
@with_parameters
def reduce(
    data: Any,
    size: Amount | None = None,
    method: str | None = None,
    *,
    n: Amount | None = None,
    extend: Any = None,
    shares: bool = False,
    update: Any = None,
    changes: Amount | None = None,
    **options: Unpack[PointKeywords],
) -> Reduction:
    """Reduce a table of N rows to n points with the same distribution.

    The points have a low energy distance to the data, and nearly its means, marginal distributions
    and second moments, so that filters, group means and regressions give nearly the same answers.

    Parameters
    ----------
    {DATA}
    size, n : int, float or str
        A count such as 100, or a share of the rows such as 0.01 or "1%". Either name will do.
    method : {"dc", "support", "kmeans", "random"}
        Distributional clustering (the default), support points, or one of the two baselines.
    extend : table or Reduction, optional
        Points that exist already. The new ones are those that best complete them.
    shares : bool
        Add a column "share": the part of the data that is nearest to each point.
    update : table, path or Reduction, optional
        A sample that was made earlier. The result has most of its rows, in their order and with any
        columns that were added, and then new ones. A path is only read; if there is no such file,
        the sample is a fresh one. The size and any options that are not given are those of the
        report beside that path, or else what the sample itself shows.
    changes : int, float or str, optional
        The most rows that `update` replaces: a count or a share. The default is 5%.
    {POINTS}

    Other Parameters
    ----------------
    {TABLE}

    Returns
    -------
    Reduction
        Its `points` are the same kind of table as `data`, and its `report` says how close they are.

    Raises
    ------
    UsageError
        If an argument is wrong, or two cannot go together.
    DataError
        If the data cannot be read or used.

    References
    ----------
    Krishna, Mak and Joseph (2019), "Distributional clustering", arXiv 1911.05940.
    Mak and Joseph (2018), "Support points", Annals of Statistics 46.

    Examples
    --------
    >>> import numpy as np, pandas as pd, dcreduce
    >>> sorted(dcreduce.reduce(np.arange(100.0), 4).points.tolist())
    [12.0, 37.0, 62.0, 87.0]

    With every column, a category keeps its shares:

    >>> data = pd.DataFrame({"x": np.arange(100.0), "kind": ["a", "a", "a", "b"] * 25})
    >>> dcreduce.reduce(data, 8, all_columns=True).points["kind"].value_counts().to_dict()
    {'a': 6, 'b': 2}
    """
    size = _either(size=size, n=n)
    extend = points_of(extend)
    update = points_of(update)
    given = {**options, "method": method}
    typed = {name: value for name, value in given.items() if value is not None}
    keywords, earlier, record, notes = repeated(typed, size is not None, update)
    request_of = partial(
        to_reduce,
        size=size,
        changes=changes,
        update=earlier,
        extend=extend is not None,
        shares=shares,
    )
    with opened(data, given | keywords, request_of) as (work, request, table, frame):
        table.notes.extend(notes)
        if earlier is not None and earlier.exists:
            reduced, _ = pipeline.update(work, table, request, update, record)
        else:
            reduced, _ = pipeline.reduce(work, table, request.size, extend, shares)
        return Reduction(frame, reduced, work, shares)


@names_keywords
@with_parameters
def score(data: Any, points: Any, **options: Unpack[ScoreKeywords]) -> dict[str, Any]:
    """Say how well any points, such as a sample or a synthetic table, stand for the data.

    Parameters
    ----------
    {DATA}
    points : table, path or Reduction
        They are judged on the columns that they share with `data`. A result of `reduce` brings its
        `period`, `segments`, `stress` and `together`.

    Other Parameters
    ----------------
    within : float, optional
        Check that filters are right within this share, and that the columns still match. The
        outcome is in the report's "within", under "passed".
    together : name or array of shape (N,), optional
        The points are whole units, such as customers, and are judged against random units.
    period, segments, stress : optional
        For representative periods or segments, as they were given to `reduce`. Its other keywords
        are accepted too, so that one set of options can serve both calls.
    {TABLE}

    Returns
    -------
    dict
        The report. "worth" gives the number of random rows that answer as well, and
        "energy_distance" is 2 mean|x - d| - mean|x - x'| - mean|d - d'| for rows x and points d.

    Examples
    --------
    >>> import dcreduce
    >>> dcreduce.score([[0.0], [2.0]], [[1.0]], scale="none")["energy_distance"]
    1.0
    """
    with opened(data, {**shape_of(points), **options}, to_score) as (work, _, table, _):
        return pipeline.score(work, table, points_of(points))[1]


@names_keywords
@with_parameters
def estimate(data: Any, results: Any = None, **options: Unpack[EstimateKeywords]) -> Any:
    """Estimate the mean and total, over the whole table, of results that only a few rows have.

    It is the regression estimator of survey sampling: the results' mean, corrected by what the
    other columns predict of them. Its standard error comes from leave-one-out residuals.

    Parameters
    ----------
    {DATA}
    results : table, path or list of those, optional
        Points, rows, weighted rows or any random sample of `data`, with new columns added. An id is
        enough of a row, and a row may have several runs. By default the results are the columns of
        `data` that are mostly empty.
    key : name or list of names, optional
        The columns that join the results to the data, where that is not plain.
    together : name or list of names, optional
        The results came in whole units, such as customers, where they do not show it.
    weighted : bool
        Weigh the results by their column of weights even if it does not add up to the data's rows.
    difference : str or list of str, optional
        Two results, as in "new,old", whose paired difference gets a line of its own.
    quantiles : float or list of float, optional
        Estimate these quantiles in place of the means.
    level : float
        The intervals' confidence level. The default is 0.95.

    Other Parameters
    ----------------
    {TABLE}

    Returns
    -------
    pandas.DataFrame
        A row for each new column of numbers, and for each value of a new column of text; with
        `by`, for each group. "low" and "high" bound the interval. The last column, "warning", is
        empty or says why not to trust that line. ``attrs["notes"]`` has the notes, and
        ``attrs["more"]`` about how many more rows, or units, would halve the intervals.

    Examples
    --------
    >>> import numpy as np, pandas as pd, dcreduce
    >>> data = pd.DataFrame({"load": np.arange(1000.0)})
    >>> chosen = dcreduce.reduce(data, 50, rows=True).points
    >>> found = dcreduce.estimate(data, chosen.assign(cost=chosen["load"] ** 0.5))
    >>> found[["column", "rows", "mean"]].round(1).to_numpy().tolist()
    [['cost', 50, 21.1]]
    """
    results = points_of(results)
    with opened(data, options, to_estimate, EstimateKeywords) as (work, _, table, _):
        are_several = isinstance(results, list | tuple) and all(map(_is_table, results))
        tables = list(results) if are_several else [] if results is None else [results]
        estimated = pipeline.estimate(work, table, tables)
    frame = to_frame(estimated.table)
    frame.attrs["notes"] = [*map(str, (*estimated.dataset.notes, *estimated.notes))]
    frame.attrs["more"] = estimated.more.size if estimated.more else 0
    return frame


def _is_table(item: Any) -> bool:
    """And not one row of an array."""
    return is_path(item) or hasattr(item, "columns") or isinstance(item, Mapping)


@names_keywords
@with_parameters
def compare(
    data: Any,
    size: Amount | Sequence[Amount] | None = None,
    methods: str | Sequence[str] = (),
    repeats: int = 5,
    *,
    n: Amount | Sequence[Amount] | None = None,
    **options: Unpack[ScoreKeywords],
) -> Any:
    """Run several methods from the same random starts, and score each run.

    Parameters
    ----------
    {DATA}
    size, n : int, float, str or a list of them
        The numbers of points, as for `reduce`.
    methods : str or list of str
        Of "dc", "dc-unmatched", "support", "kmeans" and "random". By default all.
    repeats : int
        The number of seeds, counted up from `seed`.

    Other Parameters
    ----------------
    {POINTS}
    {TABLE}

    Returns
    -------
    pandas.DataFrame
        One row a run, with its method, seed, size, distances, worth and seconds.

    Examples
    --------
    >>> import numpy as np, dcreduce
    >>> runs = dcreduce.compare(np.arange(200.0), 5, ["dc", "random"], repeats=2)
    >>> runs.groupby("method")["energy_distance"].mean().idxmax()
    'random'
    """
    size = _either(size=size, n=n)
    if size is None:
        raise UsageError("compare needs a size, as in size=100.")
    sizes = list(size) if isinstance(size, list | tuple | range | np.ndarray) else [size]
    plan = Plan.of(sizes, [methods] if isinstance(methods, str) else methods, repeats)
    with opened(data, options, partial(to_compare, plan=plan)) as (work, _, table, _):
        return to_frame(pipeline.compare(work, table, plan))


@names_keywords
@with_parameters
def split(
    data: Any,
    parts: int | Mapping[str, float] | Sequence[float] | str | None = None,
    *,
    folds: int | None = None,
    **options: Unpack[SplitKeywords],
) -> Split:
    """Split a table into parts that each have its distribution.

    Parameters
    ----------
    {DATA}
    parts : int, dict or list of float
        So many equal folds, or proportions such as {"train": 0.8, "test": 0.2}. The default is
        5 folds.
    folds : int
        So many equal folds, in place of `parts`.
    together : name or array of shape (N,), optional
        Rows with the same value stay in one part.

    Other Parameters
    ----------------
    {TABLE}

    Returns
    -------
    Split
        Each row's part in `labels`, and the rows of each in `parts`.

    Examples
    --------
    >>> import dcreduce
    >>> data = {"x": [1.0, 1.1, 5.0, 5.1, 9.0, 9.1]}
    >>> dcreduce.split(data, {"train": 0.5, "test": 0.5}).parts["test"]["x"].round().tolist()
    [1.0, 5.0, 9.0]
    """
    if folds is not None:
        folds = whole_number("folds", 2, folds)
    given = _either(parts=parts, folds=folds)
    wanted = Parts.of(5 if given is None else given)
    with opened(data, options, to_split, SplitKeywords) as (work, _, table, frame):
        return Split(frame, pipeline.split(work, table, wanted))


def _either(**values: Any) -> Any:
    """The one that is given, of two keywords for the same thing."""
    given = [value for value in values.values() if value is not None]
    if len(given) > 1:
        raise UsageError(f"give either {' or '.join(f'`{name}`' for name in values)}, not both.")
    return given[0] if given else None
