"""Put each row of a series on a grid of periods and steps, by its time and never by counting."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ...core.arrays import Ints, Mask, ranks_within
from ...errors import DataError, UsageError, quote
from ...options import period_seconds
from .clock import DAY, Clock

MOST_STEPS = 100_000
SEVERAL_SERIES = (
    "most times occur more than once, with different values. If the table holds several series, "
    "name the column that tells them apart with --by."
)


@dataclass(frozen=True, eq=False)
class Grid:
    periods: Ints  # for each row; in the order of time, but not from 0
    steps: Ints
    known: Mask
    length: int  # steps in a period
    starts: Ints  # for each row, the time at which its period starts
    step: int | None = None  # in microseconds
    notes: tuple[str, ...] = ()
    mixed: bool = False  # a part of the series has shorter steps


def counted_grid(groups: Ints, length: int) -> Grid:
    """Each group's rows, as they come."""
    places = ranks_within(groups, np.arange(len(groups)))
    return Grid(
        places // length, places % length, np.ones(len(places), bool), length, np.zeros_like(places)
    )


def step_grid(clock: Clock | None, groups: Ints) -> Grid:
    """Each row as a period of its own, in the order of time."""
    places = np.arange(len(groups))
    if clock is None:
        return counted_grid(groups, 1)
    step = _step(clock.times[clock.known], groups[clock.known], clock.names)
    times = clock.times
    if 2 * len(np.unique(np.column_stack([groups, times]), axis=0)) <= len(times):
        raise DataError(SEVERAL_SERIES)
    shuffled = _unsorted(times[clock.known], groups[clock.known])
    shuffled &= _as_one_year(times, clock.known, groups) is None
    order = ranks_within(groups * 2 + ~clock.known, times if shuffled else places)
    return Grid(order, np.zeros_like(places), clock.known, 1, times, step)


def timed_grid(clock: Clock, groups: Ints, period: str) -> Grid:
    known = clock.known
    notes = []
    step = _step(clock.times[known], groups[known], clock.names)
    shortest, step = _usual_steps(clock.times[known], groups[known], step)
    span = round((period_seconds(period) or 0) * 1e6)
    if span % step or span // step > MOST_STEPS:
        raise UsageError(
            f"--period {period} is no multiple of the series' step, {timedelta(microseconds=step)}"
            f"{'' if span % step else ', or too long a one'}. Choose one that is, or give a "
            f"count of rows."
        )
    times = np.where(known, clock.times, clock.times[known][0])
    # Stamps may stand at half past, and wander a little about that.
    turns = (times[known] % shortest) / shortest
    phase = np.angle(np.exp(2j * np.pi * turns).sum()) / (2 * np.pi) % 1
    phase = round(phase * 60) % 60 * shortest // 60
    times = (times - phase + shortest // 2) // shortest * shortest
    ordered = np.sort(times[known])
    ending = clock.ends_days or (
        step < DAY and ordered[0] % DAY in (shortest, step) and ordered[-1] % DAY == 0
    )
    if ending and not phase:
        times = times - shortest
        notes.append("Each time is taken for the end of its step, so that midnight closes a day.")
    if shortest < step:
        notes.append(
            f"The step changes between {timedelta(microseconds=shortest)} and "
            f"{timedelta(microseconds=step)}; the shorter steps are averaged to the longer."
        )
    real = times
    if clock.dated and (typical := _as_one_year(times, known, groups)) is not None:
        times = typical
        notes.append("The months come from different years, and are taken as one typical year.")
    elif clock.dated and _unsorted(times[known], groups[known]):
        notes.append("The rows are not in the order of time, and are placed by their times.")
    if not clock.dated:
        notes.append(
            "There is no date, so days are counted from the time of day; a wholly missing "
            "day cannot be seen."
        )
    first = int(times[known].min())
    # Weeks start with the first whole day.
    origin = -(-(first - step) // DAY) * DAY if span > DAY > step else first // DAY * DAY
    periods, within = np.divmod(times - origin, span)
    return Grid(
        periods,
        within // step,
        known,
        span // step,
        real - within,
        step,
        tuple(notes),
        shortest < step,
    )


def _step(times: Ints, groups: Ints, names: Sequence[str]) -> int:
    order = np.lexsort((times, groups))
    gaps = np.diff(times[order])[np.diff(groups[order]) == 0]
    if not (gaps := gaps[gaps > 0]).size:
        raise DataError(
            f"column {quote(names[0])} has no two different times, so there is no series."
        )
    values, counts = np.unique(gaps, return_counts=True)
    if 2 * counts.max() > len(gaps) and DAY % (commonest := int(values[counts.argmax()])) == 0:
        return commonest
    usual = float(np.median(gaps))
    unit = next(unit for unit in (60_000_000, 1_000_000, 1000, 1) if usual >= 4 * unit or unit == 1)
    return round(usual / unit) * unit


def _usual_steps(times: Ints, groups: Ints, step: int) -> tuple[int, int]:
    """The shortest and the longest step that each last for a day or more at a stretch."""
    order = np.lexsort((times, groups))
    gaps = np.diff(times[order])[np.diff(groups[order]) == 0]
    edges = np.flatnonzero(np.diff(gaps, prepend=-1, append=-1))
    counts = np.diff(edges)
    spacings = gaps[edges[:-1]]
    lasting = spacings[(counts >= 20) & ((counts + 1) * spacings >= DAY) & (spacings < DAY)]
    if len(np.unique(lasting)) > 1 and not (lasting.max() % lasting).any():
        return int(lasting.min()), int(lasting.max())
    return step, step


def _unsorted(times: Ints, groups: Ints) -> bool:
    """A step back of an hour is only a clock change."""
    order = np.argsort(groups, kind="stable")
    return bool(((np.diff(times[order]) < -DAY // 24) & (np.diff(groups[order]) == 0)).any())


def _as_one_year(times: Ints, known: Mask, groups: Ints) -> Ints | None:
    """The times within one year, if they span several and yet have each month only once."""
    if np.ptp(times[known]) <= 367 * DAY:
        return None
    months = times.astype("M8[us]").astype("M8[M]")
    numbers = months.astype(np.int64)
    keys = np.unique(groups[known] * 10**6 + numbers[known] + 120_000)
    if len(np.unique(keys // 10**6 * 12 + keys % 10**6 % 12)) < len(keys) or len(keys) < 6:
        return None
    within = times - months.astype("M8[us]").astype(np.int64)
    leap = ((numbers % 12 == 1) & (within >= 28 * DAY)).any()
    moved: Ints = (numbers % 12 + 24 * leap).astype("M8[M]").astype("M8[us]").astype(
        np.int64
    ) + within
    return moved
