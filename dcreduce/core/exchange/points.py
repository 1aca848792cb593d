"""The exchange search for matched points, which are made of pieces of real rows.

Tied columns are one piece, and every other column is a piece by itself. Points trade pieces, which
keeps the marginals. They take pieces from other rows where columns are tied, or to become possible.
An audit then asks them many questions, and the search goes on until none is missed beyond chance.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Mask, stream, ticker
from ..job import Job
from ..metrics.audit import NO_MISSES, Misses
from ..parallel import ceil_div
from ..problem import Fit
from .anchors import Anchors
from .auditing import FEW, Auditor
from .features import Binned
from .objective import Piece
from .pieces import Points, build_terms
from .schedule import Allowance, stages
from .search import BLOCK, blocks

TAKES = 2
"""Rounds of takes for a tied piece in each sweep."""
RISE = 0.08
"""The share of the energy distance that the second moments may cost."""
LONG = 250
"""A first search of more rounds is audited halfway too, and left there if it cannot pass. That
saves a fifth of the time, for a tenth of the worth for slopes."""
AUDITS, REDRAWS = 6, 5
"""After so many searches that the audit faults, the points become whole rows. After each, a few
stray points may be redrawn so many times."""
REPAIRS = 2
"""Sweeps of trades after the last redraw."""


def exchange(job: Job, fit: Fit) -> Fit:
    problem = job.problem
    ties = problem.dependence.pieces
    if len(chosen := sorted(column for tie in ties for column in tie.tolist())) < 2:
        return fit
    table, rng = Binned(problem, chosen), stream(job.settings.seed, "exchange")
    pieces = [table.places(tie) for tie in ties]
    sources = table.with_groups(fit.sources[:, chosen])
    points = Points(table, sources, build_terms(table, sources, pieces, rng), rng)
    axes = [axis for column in table.axes for axis in column.coordinates]
    anchors = Anchors(points.terms.energy, job, fit.points, axes)
    auditor = Auditor(table, stream(job.settings.seed, "audit"))
    _sweep(job, points, pieces, anchors, auditor=auditor)
    audit_and_mend(job, points, pieces, anchors, auditor)
    every = fit.sources.copy()
    every[:, chosen] = sources[:, : len(chosen)]
    return job.marginals.assemble(every, fit.points)


def audit_and_mend(
    job: Job, points: Points, pieces: Sequence[Piece], anchors: Anchors, auditor: Auditor
) -> None:
    """While the audit finds fault, sweep on with its questions in J, and with larger pieces."""
    table = points.table
    keys = [table.places(key) for key in job.problem.dependence.unique]
    for count in range(1, AUDITS + 1):
        before = points.sources.copy()
        failed, repeated = _redraw_strays(points, pieces, auditor, keys)
        if not failed.worst and not repeated:
            failed = _repair(points, pieces, auditor, keys, (points.sources != before).any(axis=1))
            if not failed.worst:
                return
        more = [range(len(table.axes))] if count == AUDITS else repeated
        pieces = auditor.tied(pieces, failed, more, count)
        points.answer(auditor, pieces)
        _sweep(job, points, pieces, anchors, share=0.5)


def _redraw_strays(
    points: Points, pieces: Sequence[Piece], auditor: Auditor, keys: Sequence[Piece]
) -> tuple[Misses, list[Piece]]:
    """Where a few points are at fault, they alone take the columns in question from one real row.

    Returns the questions that still fail, and the unique keys that many points repeat.
    """
    few = max(len(points.sources) // 20, 3)
    for left in range(REDRAWS, -1, -1):
        failed, repeats = auditor.failures(points.sources), {k: points.repeating(k) for k in keys}
        strays = auditor.strays(failed, points.sources)
        if strays is None or not left or any(len(some) > few for some in repeats.values()):
            break
        strays += [(some, set(key)) for key, some in repeats.items() if len(some)]
        if not strays:
            break
        for some, columns in strays:
            points.redraw(some, tuple(c for piece in pieces if columns & set(piece) for c in piece))
    return failed, [
        key for key, some in repeats.items() if len(some) > (few if strays is None else 0)
    ]


def _repair(
    points: Points, pieces: Sequence[Piece], auditor: Auditor, keys: Sequence[Piece], redrawn: Mask
) -> Misses:
    """Redrawn points spoil moments that were met closely. The others trade to make up for them.

    Trades that the audit faults are undone. But if many points were redrawn and the fault returns
    at once, it lies in J, and the questions that fail are returned.
    """
    others, passed = np.flatnonzero(~redrawn), points.sources.copy()
    if not redrawn.any() or len(others) < 2 or len(pieces) < 2:
        return NO_MISSES
    many = redrawn.sum() > max(FEW[0], 1.5 * FEW[1] * len(redrawn))
    for done in range(REPAIRS):
        for piece in pieces:
            for block in blocks(others, points.problem.point_groups, points.rng):
                points.trade(block, piece)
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
    pieces: Sequence[Piece],
    anchors: Anchors,
    share: float = 1,
    auditor: Auditor | None = None,
) -> None:
    """Go through the last `share` of the schedule, unless halfway an `auditor` sees no hope."""
    problem, terms, rng = job.problem, points.terms, points.rng
    every, tied = np.arange(problem.size), [piece for piece in pieces if len(piece) > 1]
    # Trades alone would keep the months and weekdays that a date's quantiles happen to have.
    taking = [p for p in pieces if p in tied or points.table.axes[p[0]].dated]
    rounds = (len(pieces) + TAKES * len(taking)) * ceil_div(problem.size, BLOCK)
    plan = stages(problem.size, rounds)
    plan = plan[-max(round(share * len(plan)), 2) :]
    # A piece that is most of the table has little to trade, and takes more often if that is cheap.
    more = int(np.clip(3 * BLOCK / problem.size, 1, 3))
    takes = {p: TAKES * (more if 2 * len(p) > len(points.table.axes) else 1) for p in taking}
    tick = ticker(job.settings.progress, "Exchanging", len(plan) * len(pieces))
    for piece in (piece for piece in tied if piece not in points.near):
        points.start_from_rows(piece)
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
        for piece in pieces:
            for block in blocks(every, problem.point_groups, rng):
                for term in terms.moments:
                    term.reweigh(allowance.factor)
                if len(pieces) > 1:
                    points.trade(block, piece)
                for _ in range(takes.get(piece, 0)):
                    points.take(block, piece)
            if stage.mends:
                points.mend(piece)
            tick()
