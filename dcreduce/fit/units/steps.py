"""The steps of a run on whole units, whichever search chooses them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ...core.arrays import Ints, Progress
from ...engines.runner import Runner
from ...errors import UsageError, counted
from ...options import Options, Size
from ...profile.dataset import Dataset
from ..calibration import calibrate, with_group_weights
from ..reduction import Reduced, of_given
from ..steps import Steps
from ..update import NONE
from ..weighing import with_weight_notes
from .equal import design_effect
from .result import Choose, Chosen, chosen_units, collect, quotas_of
from .table import Units
from .update import update_units


def steps_for(choose: Choose) -> Steps:
    return Steps(
        choose=partial(_reduce, choose),
        finish=with_weight_notes,
        given=_given,
        update=partial(update_units, choose),
        population=lambda dataset, runner: int(np.count_nonzero(Units.of(dataset, runner).masses)),
    )


def _reduce(
    choose: Choose,
    dataset: Dataset,
    size: Size,
    options: Options,
    runner: Runner,
    progress: Progress,
) -> Reduced:
    units = Units.of(dataset, runner)
    notes = list(units.notes)
    stored: Ints = NONE if dataset.stored is None else units.stored()[0]
    given = np.sort(stored[stored >= 0])
    quotas = quotas_of(units, size, given, notes)
    count = int(quotas.sizes.sum()) - len(given)
    if not count:
        raise UsageError("every unit is among those to extend already; none is left to add.")
    available = int(np.count_nonzero(units.masses))
    if count + len(given) == available:
        asked = size.among(available) * (len(quotas.sizes) if options.each else 1)
        notes.append(f"All {counted(count, 'unit')} are written: {asked:,} were asked for.")

    chosen = chosen_units(choose, units, quotas, given)
    found = collect(units, chosen)
    reduced = found.result(dataset, np.flatnonzero(~np.isin(found.units, given)), chosen)
    facts = found.facts._replace(chosen=len(stored) + count, given=len(stored))
    reduced = replace(reduced, weights=found.weights, units=facts).noting(*notes)
    if found.weights is not None:
        return reduced
    if options.each:
        reduced = with_group_weights(reduced)
    if not options.calibrate:
        return reduced
    return calibrate(reduced).noting(
        "The units are chosen first and their rows weighed afterwards, so the rows of one unit "
        "differ in weight."
    )


def _given(dataset: Dataset, runner: Runner) -> Reduced:
    """Given rows are to be judged against as many random units as they have."""
    units = Units.of(dataset, runner)
    count = min(len(units.stored()[0]), int(np.count_nonzero(units.masses)))
    stand_ins = Chosen(np.flatnonzero(units.masses)[:count], design_effect(units, count))
    return replace(of_given(dataset, runner), units=collect(units, stand_ins).facts)
