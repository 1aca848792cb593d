"""--update of whole units. --changes counts units, and one that stays keeps up with the data: it
takes its new rows, and loses those that have left.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.search.update import Limits
from ...engines.runner import Runner
from ...errors import Pressing, counted, quote
from ...options import Size
from ...profile.dataset import Dataset
from ..departures import departure_notes, departures
from ..reduction import Reduced, Turnover, UpdateFacts
from ..steps import UpdateRequest, steps_of
from ..update import NONE, adds_up, stale_notes, unchanged, with_facts
from .result import Choose, collect, quotas_of
from .table import Units


def update_units(
    choose: Choose, dataset: Dataset, wanted: UpdateRequest, runner: Runner
) -> Reduced:
    stored = dataset.stored
    assert stored is not None and stored.positions is not None
    options = dataset.options
    units = Units.of(dataset, runner)
    numbers, of_row = units.stored()
    has_left = numbers < 0
    notes = list(units.notes)
    count = int(quotas_of(units, wanted.size, NONE, []).sizes.sum())
    limit = wanted.changes.among(count)
    fewer = max(len(numbers) - count, 0)

    found = departures(dataset, runner)
    # Rows whose cells have only changed would all be written anew, and their results lost.
    if found.seem_changed and limit + fewer < len(numbers):
        every = np.ones(len(of_row), bool)
        turnover = Turnover(len(numbers), 0, int(has_left.sum()))
        facts = UpdateFacts(
            stored, every.nonzero()[0], int(found.gone.sum()), limit, False, True, turnover
        )
        as_stored = replace(unchanged(dataset, stored.weights), update=facts)
        as_stored = replace(as_stored, units=steps_of(options).given(dataset, runner).units)
        return as_stored.noting(*departure_notes(dataset, found, every, limit, len(numbers)))

    # Units that have left go first. Any beyond the limit stand for nothing, and wait their turn.
    is_idle = has_left & (np.cumsum(has_left) > limit + fewer)
    spare = limit - max(int(np.count_nonzero(has_left & ~is_idle)) - fewer, 0)
    size = wanted.size if options.each else Size(max(count - int(is_idle.sum()), 1))
    quotas = quotas_of(units, size, NONE, notes)
    there = np.sort(numbers[~has_left])
    chosen = choose(units, quotas, there, Limits(spare, wanted.insists))

    rows = collect(units, chosen)
    stays = np.isin(numbers, chosen.units)
    is_current = stays[of_row] & np.isin(stored.positions, rows.positions)
    kept = np.flatnonzero(is_current | is_idle[of_row])
    new = np.flatnonzero(~np.isin(rows.positions, stored.positions[is_current]))
    reduced = rows.result(dataset.keeping(kept), new, chosen)
    staying = int(np.count_nonzero(stays | is_idle))
    counts = rows.facts._replace(chosen=len(chosen.units) + int(is_idle.sum()), given=staying)
    reduced = replace(reduced, units=counts)
    if rows.weights is not None:
        assert stored.weights is not None
        old = np.zeros(len(of_row))
        old[is_current] = rows.weights[rows.positions.searchsorted(stored.positions[is_current])]
        weights = np.r_[old[kept], rows.weights[new]]
        is_same = len(kept) == len(of_row) and not len(new) and not stored.changed
        is_right = adds_up(dataset) and not stored.weights[is_idle[of_row]].any()
        if is_same and (is_right or not limit):
            weights = stored.weights
            reduced = replace(reduced, notes=tuple(stale_notes(dataset)))
        reduced = replace(reduced, weights=weights)

    if is_idle.any():
        notes.append(_idle_note(stored.name, int(has_left.sum()), int(is_idle.sum()), limit))
    turnover = Turnover(staying, len(numbers) - staying, int(has_left.sum()))
    left_data = int(np.count_nonzero(stored.positions < 0))
    update = UpdateFacts(stored, kept, left_data, limit, False, False, turnover)
    idle = np.flatnonzero(is_idle[of_row][kept])
    return with_facts(reduced, update, limit > 0, idle).noting(*notes)


def _idle_note(name: str, gone: int, remaining: int, limit: int) -> str:
    return Pressing(
        f"{counted(gone, 'unit')} of {quote(name)} left the data, which is more than the "
        f"{limit:,} that may change, so {remaining:,} of them remain. "
        f"--changes {gone} replaces them all."
    )
