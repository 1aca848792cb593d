"""The exchange search for matched points, whose cells come from several real rows.

The points start as real rows, which have no bias. Tied columns are one column group, and every
other column is a group by itself. Each sweep gives the single columns the data's quantiles, and
then lowers J: points swap a column group, or replace it with another row's. The `guard` refuses any
move that would bias them, so the search can stop whenever its budget of work is spent.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints, make_rng, ticker
from ..binned import Binned
from ..job import Job
from ..leaves import gather, scatter
from ..parallel import ceil_div
from ..problem import Fit
from ..refine.descent import descend_all, step_count
from .anchors import Anchors
from .moves import Points
from .objective import ColumnGroup
from .schedule import Allowance, stages
from .search import BLOCK, blocks

REPLACEMENTS = 2
"""Rounds of replacements for a tied column group in each sweep."""
CLOSING_TRIES = 4
"""Further tries, after the last sweep, to give a category its shares."""
RISE = 0.06
"""The share of the energy distance that the second moments may cost, over that of the descent."""
WITH_LEVELS = 2.5
"""The factor on the second moments in a table with levels, where they have no such limit."""
SWEEPS_PER_EXPANSION = 3
"""There the anchors are also renewed less often, which costs no energy that could be measured."""


def exchange(job: Job, fit: Fit) -> Fit:
    """From real rows to points. A very wide table, or one with an embedding, keeps the rows."""
    problem = job.problem
    assert fit.rows is not None
    if len(problem.plain_columns) == problem.data.varying == 1:
        return replace(job.marginals.match(fit.points), rows=fit.rows)
    if not Binned.suits(problem) or len(problem.plain_columns) < problem.data.varying:
        return fit
    wanted = job.marginals.match(fit.points)
    if job.is_rearranged:
        wanted = job.marginals.match(rearranged(job, wanted.points))
    points = Points(job, fit.rows, wanted.sources, make_rng(job.settings.seed, "exchange"))
    _sweep(job, points, wanted)
    return replace(job.marginals.assemble(points.all_sources, fit.points), rows=fit.rows)


def rearranged(job: Job, points: Floats) -> Floats:
    """The points, once each coordinate's values have gone to those where they serve best."""
    problem = job.problem
    stacks = job.stacks
    steps = step_count(stacks, rough=False) // 4
    moved = descend_all(stacks, scatter(problem, stacks, points), steps, job.settings, True)
    return gather(problem, stacks, moved)


def _sweep(job: Job, points: Points, wanted: Fit) -> None:
    """`wanted` are the points to head for at first, whose cells may not be possible together."""
    problem = job.problem
    terms = points.terms
    rng = points.rng
    column_groups = points.column_groups
    every = np.arange(problem.size)
    replacements = {group: _replacements(points, group) for group in column_groups}
    singles = [group[0] for group in column_groups if not replacements[group]]
    rounds = (len(column_groups) + sum(replacements.values())) * ceil_div(problem.size, BLOCK)
    features = sum(len(own.root) for own in job.features.values())
    plan = stages(problem.size, rounds, features, problem.has_levels)
    tick = ticker(job.settings.progress, "Exchanging cells", len(plan) * len(column_groups))
    anchors = Anchors(terms.energy, job, wanted.points)
    allowance = None if problem.has_levels else Allowance(RISE, anchors.start)
    for column in singles:  # a cell that is refused now may be possible after the others
        points.assign(column, wanted.sources)
    for sweep, stage in enumerate(plan):
        terms.marginal.ranks = stage.ranks
        terms.marginal.means = stage.means
        matched = _matched(job, points) if sweep and singles else wanted.sources
        unmatched = [column for column in singles if not points.assign(column, matched)]
        if allowance or sweep % SWEEPS_PER_EXPANSION == 0:
            anchors.update(rng)
        if allowance:  # where there are levels, their group means are worth any energy
            allowance.update(*anchors.measure())
        for column_group in column_groups:
            for index, block in enumerate(blocks(every, problem.point_groups, rng, stage.share)):
                for term in terms.moments:
                    term.reweigh(allowance.factor if allowance else WITH_LEVELS)
                if column_group[0] in unmatched and not index:  # others may take what was refused
                    points.replace(block, column_group, matched)
                for _ in range(replacements[column_group]):
                    points.replace(block, column_group)
                if len(column_groups) > 1:
                    points.swap(block, column_group)
            tick()
    # A category's shares should end exact, so a refused level is offered to other points.
    unmatched = [column for column in unmatched if points.table.categorical[column]]
    for _ in range(CLOSING_TRIES):
        if unmatched:
            matched = _matched(job, points, noise=0.2)
            unmatched = [column for column in unmatched if not points.assign(column, matched)]


def _matched(job: Job, points: Points, noise: float = 1e-9) -> Ints:
    """The sources that would give the points the data's marginals, in their present order."""
    data = job.problem.data
    present = data.mixed(points.all_sources, np.zeros((job.problem.size, data.width)))
    # Without noise, the same points would be asked to change their level again and again.
    present += noise * np.abs(present).max(axis=0) * points.rng.random(present.shape)
    return job.marginals.match(present).sources


def _replacements(points: Points, column_group: ColumnGroup) -> int:
    """Rounds in a sweep. Quantiles alone would leave a date's months and weekdays to chance."""
    axes = points.table.axes
    if len(column_group) == 1 and not axes[column_group[0]].dated:
        return 0
    return REPLACEMENTS
