"""The exchange search for matched points, whose cells come from several real rows.

Tied columns are one column group, and every other column is a group by itself. Points swap such
groups, which keeps the marginals. They replace one with another row's where columns are tied, or to
become possible.
An audit then asks them many questions, and the search goes on until none is missed beyond chance.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Mask, make_rng, ticker
from ..job import Job
from ..metrics.audit import NO_MISSES, Misses
from ..parallel import ceil_div, together
from ..problem import Fit
from .anchors import Anchors
from .auditing import STRAY_POINTS, STRAY_SHARE, Auditor
from .features import Binned
from .moves import Points, build_terms
from .objective import ColumnGroup
from .schedule import Allowance, stages
from .search import BLOCK, blocks

REPLACEMENTS = 2
"""Rounds of replacements for a tied column group in each sweep."""
RISE = 0.08
"""The share of the energy distance that the second moments may cost."""
LONG = 250
"""A first search of more rounds is audited halfway too, and left there if it cannot pass. That
saves a fifth of the time, for a tenth of the worth for slopes."""
AUDITS, REDRAWS = 6, 5
"""After so many searches that the audit faults, the points become whole rows. After each, a few
stray points may be redrawn so many times."""
REBALANCING_SWEEPS = 2
"""Sweeps of swaps after the last redraw."""


def exchange(job: Job, fit: Fit) -> Fit:
    problem = job.problem
    ties = problem.dependence.column_groups
    if len(chosen := sorted(column for tie in ties for column in tie.tolist())) < 2:
        return fit
    table, rng = Binned(problem, chosen), make_rng(job.settings.seed, "exchange")
    column_groups = [table.places(tie) for tie in ties]
    sources = table.with_groups(fit.sources[:, chosen])
    terms, auditor = together(
        lambda: build_terms(table, sources, column_groups, rng),
        lambda: Auditor(table, make_rng(job.settings.seed, "audit")),
    )
    points = Points(table, sources, terms, rng)
    axes = [axis for column in table.axes for axis in column.coordinates]
    anchors = Anchors(points.terms.energy, job, fit.points, axes)
    _sweep(job, points, column_groups, anchors, auditor=auditor)
    audit_and_repair(job, points, column_groups, anchors, auditor)
    every = fit.sources.copy()
    every[:, chosen] = sources[:, : len(chosen)]
    return job.marginals.assemble(every, fit.points)


def audit_and_repair(
    job: Job,
    points: Points,
    column_groups: Sequence[ColumnGroup],
    anchors: Anchors,
    auditor: Auditor,
) -> None:
    """While the audit finds fault, sweep on with its questions in J, and with more ties."""
    table = points.table
    keys = [table.places(key) for key in job.problem.dependence.unique]
    for count in range(1, AUDITS + 1):
        before = points.sources.copy()
        failed, repeated = _redraw_strays(points, column_groups, auditor, keys)
        if not failed.worst and not repeated:
            failed = _rebalance(
                points, column_groups, auditor, keys, (points.sources != before).any(axis=1)
            )
            if not failed.worst:
                return
        more = [range(len(table.axes))] if count == AUDITS else repeated
        column_groups = auditor.tied(column_groups, failed, more, count)
        points.answer(auditor, column_groups)
        _sweep(job, points, column_groups, anchors, share=0.5)


def _redraw_strays(
    points: Points,
    column_groups: Sequence[ColumnGroup],
    auditor: Auditor,
    keys: Sequence[ColumnGroup],
) -> tuple[Misses, list[ColumnGroup]]:
    """Where a few points are at fault, they alone take the columns in question from one real row.

    Returns the questions that still fail, and the unique keys that many points repeat.
    """
    few = max(len(points.sources) // 20, 3)
    for left in range(REDRAWS, -1, -1):
        failed, repeats = auditor.failures(points.sources), {k: points.repeating(k) for k in keys}
        strays = auditor.strays(failed, points.sources)
        if strays is None or not left or any(len(culprits) > few for culprits in repeats.values()):
            break
        strays += [(culprits, set(key)) for key, culprits in repeats.items() if len(culprits)]
        if not strays:
            break
        for culprits, columns in strays:
            points.redraw(
                culprits,
                tuple(
                    c
                    for column_group in column_groups
                    if columns & set(column_group)
                    for c in column_group
                ),
            )
    return failed, [
        key for key, culprits in repeats.items() if len(culprits) > (few if strays is None else 0)
    ]


def _rebalance(
    points: Points,
    column_groups: Sequence[ColumnGroup],
    auditor: Auditor,
    keys: Sequence[ColumnGroup],
    redrawn: Mask,
) -> Misses:
    """Redrawn points spoil moments that were met closely. The others swap to make up for them.

    Swaps that the audit faults are undone. But if many points were redrawn and the fault returns
    at once, it lies in J, and the questions that fail are returned.
    """
    others, passed = np.flatnonzero(~redrawn), points.sources.copy()
    if not redrawn.any() or len(others) < 2 or len(column_groups) < 2:
        return NO_MISSES
    many = redrawn.sum() > max(STRAY_POINTS, 1.5 * STRAY_SHARE * len(redrawn))
    for done in range(REBALANCING_SWEEPS):
        for column_group in column_groups:
            for block in blocks(others, points.problem.point_groups, points.rng):
                points.swap(block, column_group)
        if (failed := auditor.failures(points.sources)).worst and many and not done:
            return failed
        if failed.worst or any(len(points.repeating(key)) for key in keys):
            break
        passed = points.sources.copy()
    points.sources[:] = passed  # the terms of J are not told, as the search is over
    return NO_MISSES


def _sweep(
    job: Job,
    points: Points,
    column_groups: Sequence[ColumnGroup],
    anchors: Anchors,
    share: float = 1,
    auditor: Auditor | None = None,
) -> None:
    """Go through the last `share` of the schedule, unless halfway an `auditor` sees no hope."""
    problem, terms, rng = job.problem, points.terms, points.rng
    every, tied = (
        np.arange(problem.size),
        [column_group for column_group in column_groups if len(column_group) > 1],
    )
    # Swaps alone would keep the months and weekdays that a date's quantiles happen to have.
    replaced = [p for p in column_groups if p in tied or points.table.axes[p[0]].dated]
    rounds = (len(column_groups) + REPLACEMENTS * len(replaced)) * ceil_div(problem.size, BLOCK)
    plan = stages(problem.size, rounds)
    plan = plan[-max(round(share * len(plan)), 2) :]
    # A column group that is most of the table has little to swap, and takes more often if that is
    # cheap.
    more = int(np.clip(3 * BLOCK / problem.size, 1, 3))
    replacements = {
        p: REPLACEMENTS * (more if 2 * len(p) > len(points.table.axes) else 1) for p in replaced
    }
    tick = ticker(job.settings.progress, "Exchanging", len(plan) * len(column_groups))
    for column_group in (column_group for column_group in tied if column_group not in points.near):
        points.start_from_rows(column_group)
    least, allowance = np.inf, Allowance(RISE)
    for done, stage in enumerate(plan):
        halfway = done == len(plan) // 2 and rounds * len(plan) > LONG
        if halfway and auditor and auditor.is_gross(points.sources):
            return
        terms.weigh(stage)
        points.ask()
        anchors.update(rng)
        if not problem.has_levels:  # their group means are worth some more energy
            energy, spacing = anchors.measure()
            least = min(least, energy)
            allowance.update(energy - least, spacing)
        for column_group in column_groups:
            for block in blocks(every, problem.point_groups, rng):
                for term in terms.moments:
                    term.reweigh(allowance.factor)
                if len(column_groups) > 1:
                    points.swap(block, column_group)
                for _ in range(replacements.get(column_group, 0)):
                    points.replace(block, column_group)
            if stage.repairs:
                points.repair(column_group)
            tick()
