"""Real rows of equal weight, by the swap search in the kernel of energy, moments and filters.

Each point starts on its nearest free row. The search then runs region by region: a leaf, or many
small groups together. Groups that were searched apart would all err the same way, as a few points
sit nearer their group's middle than its rows do, and their union would be too narrow.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Floats, Ints, make_rng, systematic_sample, ticker
from ..distances import lift, mean_distances
from ..job import TOGETHER, Job
from ..kernel.features import Features
from ..kernel.kernel import Kernel, Sums
from ..kernel.parts import Distances, OuterProduct
from ..leaves import gather_rows, scatter
from ..parallel import ceil_div, parallel_map
from ..problem import Fit, Problem
from ..search.equal import Candidates, Effort, EqualSearch
from .pools import PROXY, Pool, nearest_rows, pools

SHARES = {"energy": 0.65, "moments": 1.25, "filters": 1.4}
"""What each part of the kernel counts for, when random rows score 1 each in it."""
MOST_ENERGY = 5.0
"""A shorter search cannot make up for the moments' cost in energy, whose share grows to this."""

# The more features there are, the more a long search gains. It has a round for so many of them,
# and so many random candidates for each pair of them, within bounds.
FEATURES_PER_ROUND = 4
ROUNDS = 4, 44
CANDIDATES_PER_PAIR = 2.2
CANDIDATES = 1000, 30_000
EMBEDDED = 64
"""Up to so many coordinates of embeddings count as features."""
FULL_SIZE = 200
"""More rows than this get less of both, so that the time grows more slowly than their number."""
WITHOUT_LEVELS = 0.4
"""So does a table of numbers alone: it has no group means, and the descent does the most."""

FOR_A_START = Effort(rounds=10, sweeps=2, batch=3000, heat=1.0), 2500
FOR_A_START_OF_NUMBERS = Effort(rounds=4, sweeps=2, batch=2500, heat=0), 1000
"""The search, and its random candidates, for rows that the exchanges will take apart again."""
FOR_A_NARROW_START = Effort(rounds=20, sweeps=2, batch=3000, heat=0.5), 6000
SHARES_OF_FEW = {"moments": 5.0, "filters": 2.0}
FEW_MOMENTS = 24
"""With so few whitened values, group means can be met closely, and cheaply. That must be done
here: exchanges of single cells hardly move a row that is large in all columns to another group."""
FEW_COORDINATES = 40
"""More of them mean many rare levels, whose shares would be given up for those group means."""
MOSTLY_TIED = 0.6
"""The share of a full search for a start whose columns are mostly tied, and so stay together."""

SAMPLE = 200
"""Rows for each point from which a region's moments are taken."""
START_SAMPLE = 25_000
"""Rows among which a start looks for those that are too far out to be held."""
UNION = 0.2
"""The share of the union's energy distance beside that of the groups' own. On weather stations it
costs the groups a seventh more, and takes three fifths off the union."""
SMALL_GROUP_POINTS = 200
"""Groups of up to so many points have that lean, and are searched together."""


def real_rows(job: Job, fit: Fit) -> Fit:
    """Distinct rows in place of the points: the result of --rows, and the start of `exchange`."""
    problem = job.problem
    settings = job.settings
    if fit.chosen:
        return fit
    stacks = job.stacks
    rng = make_rng(settings.seed, "rows")
    points = fit.seeds or scatter(problem, stacks, fit.points)
    starts = parallel_map(
        lambda index: nearest_rows(problem, stacks[index], points[index]), range(len(stacks))
    )
    chosen = gather_rows(problem, stacks, [selected for selected, _ in starts])
    if not settings.distributional:
        return Fit.of_rows(problem, chosen)

    features = _features(job)
    effort, extra = _effort(job, features)
    is_a_start = _is_a_start(job)
    leaves = [
        leaf
        for stack, start in zip(stacks, starts, strict=True)
        for leaf in pools(problem, stack, *start, extra, rng, is_a_start)
    ]
    regions = _regions(problem, leaves)
    tick = ticker(settings.progress, "Choosing rows", len(regions))

    def search_region(index: int) -> None:
        region = regions[index]
        rng = make_rng(settings.seed, f"rows {index}")
        search = _search(job, features, region, chosen[region.slots], effort, rng)
        search.run(rng)
        chosen[region.slots] = region.pool[search.chosen[: len(region.slots)]]
        tick()

    parallel_map(search_region, range(len(regions)))
    return Fit.of_rows(problem, chosen)


def _features(job: Job) -> dict[str, Features]:
    """The job's, as far as real rows can match their moments."""
    size = job.problem.size + len(job.problem.fixed)
    rows = job.moment_rows
    if job.settings.refines:
        rows = rows[:: ceil_div(len(rows), START_SAMPLE)]
    return {name: job.binned.for_rows(own, rows, size) for name, own in job.features.items()}


def _effort(job: Job, features: Mapping[str, Features]) -> tuple[Effort, int]:
    """That of each region's search, and how many random rows a leaf has for candidates."""
    problem = job.problem
    depth = _depth(problem)
    if _is_a_narrow_start(job):
        return FOR_A_NARROW_START
    if _is_a_start(job):
        return FOR_A_START if problem.has_levels else FOR_A_START_OF_NUMBERS
    if job.settings.refines:
        depth *= MOSTLY_TIED
    breadth = sum(own.root.shape[1] for own in features.values())
    breadth += min(sum(axes.embedded for axes in problem.columns), EMBEDDED)
    rounds = int(np.clip(depth * breadth / FEATURES_PER_ROUND, *ROUNDS))
    extra = int(np.clip(CANDIDATES_PER_PAIR * (depth * breadth) ** 2, *CANDIDATES))
    return Effort(rounds) if problem.has_levels else Effort(rounds, sweeps=2, heat=0.5), extra


def _is_a_start(job: Job) -> bool:
    """Whether the exchanges will take the rows apart, or the table is too wide to search long."""
    problem = job.problem
    if not job.settings.refines:
        return False
    largest = max(map(len, problem.dependence.column_groups))
    return not job.features or 2 * largest <= len(problem.plain_columns)


def _is_a_narrow_start(job: Job) -> bool:
    if not (job.problem.has_levels and "moments" in job.features and _is_a_start(job)):
        return False
    is_narrow = job.problem.data.width <= FEW_COORDINATES
    return is_narrow and len(job.features["moments"].root) <= FEW_MOMENTS


def _depth(problem: Problem) -> float:
    """The share of a full search that this one is."""
    depth = min(FULL_SIZE / (problem.size + len(problem.fixed)), 1) ** 0.5
    has_clusters = problem.has_levels or any(axes.embedded for axes in problem.columns)
    return float(depth if has_clusters else WITHOUT_LEVELS * depth)


def _regions(problem: Problem, leaves: Sequence[Pool]) -> list[Pool]:
    """A leaf of a large group is a region by itself, and those of small groups are joined."""
    regions = []
    small = []
    for leaf in leaves:
        if problem.sizes[problem.groups[leaf.rows[0]]] > SMALL_GROUP_POINTS:
            regions.append([leaf])
        else:
            small.append(leaf)
    runs = np.cumsum([len(leaf.slots) for leaf in small]) // (TOGETHER + 1)
    regions += [[small[index] for index in np.flatnonzero(runs == run)] for run in np.unique(runs)]
    return [Pool(*map(np.concatenate, zip(*region, strict=True))) for region in regions]


def _search(
    job: Job,
    features: Mapping[str, Features],
    region: Pool,
    start: Ints,
    effort: Effort,
    rng: np.random.Generator,
) -> EqualSearch:
    """Its candidates are the region's pool, and then its fixed points."""
    problem = job.problem
    order = np.argsort(region.pool)
    places = order[region.pool.searchsorted(start, sorter=order)]
    chosen = np.r_[places, len(region.pool) + np.arange(len(region.held))]
    groups = np.r_[problem.groups[region.pool], problem.fixed_groups[region.held]]
    distances, means = _energy(problem, region, groups, chosen, rng)

    members = np.r_[region.pool, len(problem.data) + region.held]
    parts = {}
    wanted: Sums = {}
    for name, own in features.items():
        mapped = own.mapped(job.binned.columns, members)
        parts[name] = OuterProduct(mapped, mapped)
        moments = own.moments
        if len(start) < problem.size:
            sample = region.rows[: SAMPLE * len(chosen)]
            moments = own.moments_of(job.binned.columns, sample, problem.weights)
        wanted[name] = own.root.T @ moments @ own.root
    shares = SHARES_OF_FEW if _is_a_narrow_start(job) else SHARES
    kernel = Kernel(parts, shares, distances)
    is_fixed = np.arange(len(members)) >= len(region.pool)
    candidates = Candidates(kernel, means + kernel.along(wanted), groups, is_fixed, effort)
    return EqualSearch(candidates, chosen, is_fixed[chosen])


def _energy(
    problem: Problem, region: Pool, groups: Ints, chosen: Ints, rng: np.random.Generator
) -> tuple[Distances, Floats]:
    """The energy distance's part of the kernel, and each candidate's mean of it with the data."""
    places = np.vstack(
        [problem.single_rows(region.pool), problem.single(problem.fixed[region.held])]
    )
    centre = places.mean(axis=0)
    share = MOST_ENERGY
    if problem.has_levels:
        share = min(SHARES["energy"] / _depth(problem) ** 1.5, MOST_ENERGY)
    scale = np.float32(share / (np.median(region.attraction) or 1))
    lifted = lift((places - centre) * scale)
    attraction = scale * np.r_[region.attraction, np.zeros(len(region.held))]
    attraction *= np.bincount(groups[chosen], minlength=groups.max() + 1)[groups] / len(chosen)
    if not np.ptp(groups):
        return Distances(lifted, groups), -attraction
    rows = region.rows
    proxy = rows[systematic_sample(problem.weights[rows], min(len(rows), PROXY), rng)]
    even = np.full(len(proxy), 1 / len(proxy))
    union = mean_distances(lift((problem.single_rows(proxy) - centre) * scale), even, lifted)
    return Distances(lifted, groups, UNION), -attraction - UNION * (union - attraction)
