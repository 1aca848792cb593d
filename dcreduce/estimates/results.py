"""The results as numbers, one for each row of the sample."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, constants_by, missing_where, sums_by
from ..core.estimation.intervals import Scale
from ..errors import DataError, UsageError, listing, quote
from ..profile.batches import codes
from ..profile.columns.selection import LEVELS
from ..profile.stored.runs import Runs
from ..read.names import Names
from ..read.table import Column, Table
from ..read.values import as_floats, as_labels, column_cells


@dataclass(frozen=True, eq=False)
class Result:
    """A column of numbers, the flag for one value of a column of text, or a difference."""

    name: str
    column: str | None  # None for a difference
    values: Floats  # for each row the mean of its runs, or NaN
    noise: Floats  # the variance of that mean, where several runs show it
    scale: Scale
    level: str | None = None  # that it is the flag of

    @cached_property
    def is_known(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @classmethod
    def of_runs(
        cls, name: str, column: str, values: Floats, rows: Ints, level: str | None = None
    ) -> Result:
        is_known = ~np.isnan(values)
        scale = _scale(values[is_known])
        count = int(rows.max()) + 1
        if count == len(rows):
            return cls(name, column, values, np.zeros(count), scale, level)
        rows = rows[is_known]
        values = values[is_known]
        runs = np.bincount(rows, minlength=count)
        means = sums_by(rows, values / runs[rows], count)
        constants = constants_by(rows, values, count)  # these keep their last digit
        means = np.where(np.isnan(constants), means, constants)
        with np.errstate(over="ignore"):
            squares = sums_by(rows, (values - means[rows]) ** 2, count)
        noise = np.nan_to_num(squares, posinf=0) / (runs * (runs - 1)).clip(1)
        return cls(name, column, np.where(runs > 0, means, np.nan), noise, scale, level)


def _scale(values: Floats) -> Scale:
    """Results that are never negative are taken to be amounts, and those up to 1 to be scores."""
    least = values.min(initial=np.inf)
    most = values.max(initial=-np.inf)
    if np.isin(values, (0, 1)).all():
        return Scale(0, 1, True)
    if least >= 0:
        return Scale(0, most if most in (1, 100) else np.inf)
    if np.isin(values, (-1, 0, 1)).all():
        return Scale(-1, 1, True)
    return Scale(-np.inf, 0 if most <= 0 else np.inf)


def results_of(
    runs: Runs, skipped: Sequence[str], data_name: str, notes: list[str]
) -> list[Result]:
    """The `skipped` columns are none: they hold the weights, say."""
    table = runs.results
    columns = [column for column in table.columns if column.name not in skipped]
    if not columns:
        raise DataError(
            f"{table.name} has no column that {data_name} lacks, so there is nothing to "
            "estimate. Add the results to it as columns with new names."
        )
    remarks: list[str] = []
    labels = [column for column in columns if _labels_the_runs(runs, column)]
    if labels and len(labels) < len(columns):
        columns = [column for column in columns if column not in labels]
        remarks.append(
            f"Column {quote(labels[0].name)} only tells a row's runs apart, and is left out. If "
            "they are different things, such as models, give each a column of its own."
        )
    results = [result for column in columns for result in _read(table, column, runs.rows, remarks)]
    if not results:
        raise DataError(f"{table.name} has no result to estimate. {' '.join(remarks[:3])}")
    notes += remarks
    return results


def _labels_the_runs(runs: Runs, column: Column) -> bool:
    """Such as a seed or a rater: it has one value for each run of a row."""
    if column.kind not in ("numeric", "text") or len(runs.rows) == len(runs.draws):
        return False
    labels = as_labels(column_cells(runs.results, column))
    rows = runs.rows[np.array(labels.is_valid())]
    counts = np.unique(rows, return_counts=True)[1]
    coded = labels.drop_null().dictionary_encode()
    if len(counts) < 10 or np.mean(counts > 1) < 0.5 or len(coded.dictionary) != counts.max():
        return False
    pairs = rows * len(coded.dictionary) + np.array(coded.indices)
    return len(np.unique(pairs)) == len(pairs)


def _read(table: Table, column: Column, rows: Ints, notes: list[str]) -> Iterator[Result]:
    name = column.name
    if column.problem:
        raise DataError(f"in {table.name}, {column.problem}")
    if column.kind not in ("numeric", "duration", "text", "boolean", "empty"):
        notes.append(f"Column {quote(name)} is left out: it holds neither numbers nor categories.")
        return
    cells = column_cells(table, column)
    if not len(as_labels(cells).drop_null()):
        notes.append(f"Column {quote(name)} is left out: it has no values.")
        return
    if column.note:
        notes.append(column.note)
    if column.kind in ("numeric", "duration"):
        values = as_floats(cells)
        if np.isinf(values).any():
            raise DataError(
                f"column {quote(name)} of {table.name} is infinite in row "
                f"{np.isinf(values).argmax() + 1}. Pass --na inf --na -inf to count such values as "
                "missing."
            )
        yield Result.of_runs(name, name, values, rows)
        return
    levels = pc.unique(as_labels(cells)).drop_null().sort().to_pylist()
    if len(levels) > LEVELS or len(levels) == len(cells) - cells.null_count > 10:
        notes.append(f"Column {quote(name)} is left out: it is text with too many values.")
        return
    places = codes(cells, levels)
    for place, level in enumerate(levels):
        flags = np.where(places < len(levels), places == place, np.nan)
        yield Result.of_runs(f"{name}={level}", name, flags, rows, level)


def differences(pairs: Sequence[str], results: Sequence[Result], sample: Table) -> list[Result]:
    """Each of the `pairs` names two results, or a result and one of the data's columns."""
    operands = {result.name: result for result in results} | _as_booleans(results)
    numbers = [column for column in sample.columns if column.kind == "numeric"]
    for column in numbers:
        if column.name not in operands:
            values = as_floats(column_cells(sample, column))
            values = np.where(np.isinf(values), np.nan, values)
            rows = np.arange(len(values))
            operands[column.name] = Result.of_runs(column.name, column.name, values, rows)
    texts = [result.column for result in results if result.column and result.level is not None]
    names = Names(list(dict.fromkeys([*operands, *texts])))
    return [_difference(names.many([pair], "--difference"), pair, operands) for pair in pairs]


def _as_booleans(results: Sequence[Result]) -> dict[str, Result]:
    """A column of true and false counts as 1 and 0."""
    levels: dict[str, list[Result]] = {}
    for result in results:
        if result.column and result.level is not None:
            levels.setdefault(result.column, []).append(result)
    found = {}
    for column, flags in levels.items():
        words = [str(flag.level).lower() for flag in flags]
        if set(words) <= {"true", "false"}:
            trues = [flag.values for flag, word in zip(flags, words, strict=True) if word == "true"]
            values = np.sum(trues, axis=0) if trues else missing_where(0, flags[0].values)
            found[column] = Result(column, column, values, flags[0].noise, flags[0].scale)
    return found


def _difference(names: Sequence[str], typed: str, operands: dict[str, Result]) -> Result:
    if len(names) != 2:
        raise UsageError(f"--difference needs two results, as in new,old, not {quote(typed)}.")
    for name in names:
        if name not in operands:
            flags = listing([quote(other) for other in operands if other.startswith(f"{name}=")], 2)
            raise UsageError(f"--difference needs numbers, and {quote(name)} is text. Try {flags}.")
    first, second = (operands[name] for name in names)
    values = first.values - second.values
    if np.isnan(values).all():
        raise DataError(f"no row has both {quote(names[0])} and {quote(names[1])}.")
    least = first.scale.least - second.scale.most
    most = first.scale.most - second.scale.least
    scale = Scale(least, most, first.scale.is_share and second.scale.is_share)
    return Result(" - ".join(names), None, values, first.noise + second.noise, scale)
