"""What the report beside a stored sample says of how it was made. Every release has written one."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.moments import Moments, observed
from ...engines.spool import Spool
from ...engines.workspace import workspace
from ...errors import DcreduceError
from ...options import Options
from ...places import locate, report_beside
from ...places.local import Stream
from ...read.sources import Source, is_path, open_source, sources_of
from ...read.table import Table
from ...read.values import as_floats, column_cells
from ...request.routes import route_of
from .opening import in_memory, names_in_data, open_file
from .weights import first_free_name

ALIKE = 1e-5
"""A column's mean and sd are the report's if within this share of its sd. Saving in a spreadsheet
moves them by far less, and another sample of the same data by far more."""


@dataclass(frozen=True)
class Record:
    name: str  # of the report
    size: int  # in rows
    options: dict[str, Any]  # those that were chosen, and are not defaults
    data_columns: tuple[str, ...]  # all that the data had then
    unused: tuple[str, ...]  # those of them that the user left out, by -x or by -c
    weight_column: str | None
    asked: int | None = None  # the -n that gives that size, where the report tells
    groups: int = 1  # of --by


def record_of(stored: Any, elsewhere: str | None = None) -> tuple[Record | None, list[str]]:
    """The record of a sample that is one file, and a note on a report that is not its own.

    The report is sought `elsewhere` first, and then beside the file.
    """
    sources = sources_of(stored) if is_path(stored) else None
    if not sources or len(sources) > 1 or isinstance(sources[0].location, Stream):
        return None, []
    notes = []
    for name in dict.fromkeys(filter(None, (elsewhere, report_beside(sources[0].name)))):
        text = _text_of(name)
        if text is None:
            continue
        # Anything may stand under that name, and whatever is wrong with it, it is not the report.
        with suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
            report = json.loads(text)
            record = _read(name, report)
            if report["method"] and _describes(report, record, sources[0]):
                return record, []
        notes.append(f"{name} does not describe {sources[0].name}, so it is not used.")
    return None, notes


def _text_of(name: str) -> bytes | None:
    with suppress(DcreduceError, OSError), closing(Spool()) as spool:
        place = locate(name, 1)
        if not isinstance(place, Stream) and place.is_file():
            return open_source(Source(place), spool).read()
    return None


def _read(name: str, report: Mapping[str, Any]) -> Record:
    options = _chosen(report["options"])
    checked = Options.of(**options)
    fitted = [str(column["name"]) for column in report["columns"]]
    others = [str(column["name"]) for column in report["ignored_columns"]]
    weight_column = None
    if checked.calibrate or checked.each:
        weight_column = first_free_name(fitted + others if checked.writes_all else fitted)
    reasons = ("excluded", "not selected")
    unused = [c["name"] for c in report["ignored_columns"] if c["reason"] in reasons]
    asked = report["units"]["chosen"] if checked.together else report["size"]
    if checked.each:
        asked = None if checked.together else max(group["size"] for group in report["groups"])
    columns = (*fitted, *others)
    return Record(
        name,
        report["size"],
        options,
        columns,
        tuple(unused),
        weight_column,
        asked,
        len(report.get("groups") or [None]),
    )


def _chosen(in_force: Mapping[str, Any]) -> dict[str, Any]:
    """A report lists every option. These are the ones that someone must have typed."""
    options = Options.of(**{n: v for n, v in in_force.items() if n in vars(Options())})
    implied = Options()
    if options.weighted:
        implied = replace(implied, rows=True, all_columns=True, calibrate=True)
    implied = replace(
        implied,
        weighted=bool(options.target or options.pivot),
        rows=implied.rows or bool(options.text),
        categories=options.all_columns and not (options.columns or route_of(options).is_series),
        match_marginals=Options(method=options.method).matches,
    )
    order = dict.fromkeys(["all_columns", *vars(options)])  # as people type them
    return {
        name: list(value) if isinstance(value := getattr(options, name), tuple) else value
        for name in order
        if getattr(options, name) not in (getattr(implied, name), None)
    }


def _describes(report: Mapping[str, Any], record: Record, source: Source) -> bool:
    """By the file's values and not its bytes: people add results to it, and save it again."""
    reading = Options.of(na=record.options.get("na"), threads=1)
    with workspace(reading) as work, closing(work.spool):
        table = open_file(work, [source], record.data_columns)
        known = [*record.data_columns, *filter(None, [record.weight_column])]
        table = in_memory(table, names_in_data([c.name for c in table.columns], known))
    if route_of(
        Options.of(**record.options)
    ).is_series:  # its size counts periods, and its rows are steps
        return bool({"period", "duration"} & {column.name for column in table.columns})
    if table.rows != record.size:
        return False
    weights = None
    if record.weight_column is not None:
        weights = _numbers(table, record.weight_column)
        if weights is None or not (weights >= 0).all():
            return False
    verdicts = [_agrees(table, entry, weights) for entry in report["columns"]]
    return _is_enough(verdicts)


def _is_enough(verdicts: Sequence[bool | None]) -> bool:
    """One column in four may have been corrected or rounded since. None is no evidence."""
    agreeing = verdicts.count(True)
    differing = verdicts.count(False)
    return 3 * differing <= agreeing


def _agrees(table: Table, entry: Mapping[str, Any], weights: Floats | None) -> bool | None:
    if entry["name"] not in {column.name for column in table.columns}:
        return False
    if entry["type"] != "numeric" or not entry["reduced_sd"]:
        return None
    values = _numbers(table, entry["name"])
    if values is None or not np.isfinite(values).any():
        return False
    found = Moments.of(*observed(values, weights))
    slack = ALIKE * entry["reduced_sd"]
    same_mean = math.isclose(found.mean, entry["reduced_mean"], rel_tol=1e-13, abs_tol=slack)
    return same_mean and abs(found.sd - entry["reduced_sd"]) <= slack


def _numbers(table: Table, name: str) -> Floats | None:
    for column in table.columns:
        if column.name == name and column.kind == "numeric":
            values = as_floats(column_cells(table, column))
            return np.where(np.isinf(values), np.nan, values)
    return None
