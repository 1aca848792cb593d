"""--update with --within: about the fewest changes after which the sample meets the tolerance.

Each number of changes is tried, and its result judged. The sample grows only where replacing some
rows is not enough, and a new sample of its size would hardly meet the tolerance either.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from ..core.arrays import Progress, silent
from ..engines.runner import Runner
from ..errors import Aside, Pressing, counted
from ..options import Changes, Size
from ..profile.dataset import Dataset
from .examiner import Examiner
from .reduction import Reduced, Turnover
from .steps import UpdateRequest, fit, steps_of
from .tolerance import AIM, RATE, largest_size
from .update import NONE, stored_size, update

FEW = 0.25
"""Up to this share of the rows are replaced before a larger sample is considered."""
CLOSE = 0.15
"""The search stops once the changes that pass are within this share of some that fail."""
ROOMY = 0.8
"""A sample that grows aims at this share of the tolerance, which leaves room for later changes."""
GROWTH = 1.3
"""If even that is not enough, it grows by this factor, at most twice."""


class Attempt(NamedTuple):
    reduced: Reduced
    error: float  # of filters
    passes: bool

    @property
    def turnover(self) -> Turnover:
        assert self.reduced.update is not None
        return self.reduced.update.turnover


def updated_within(
    dataset: Dataset,
    size: Size | None,
    most: Changes | None,
    has_drifted: Callable[[Reduced], bool],
    runner: Runner,
    progress: Progress,
) -> Reduced:
    """The sample keeps its size if that, or the `most` changes, were given.

    `has_drifted` is the rest of the check of `score`: it looks at each column and each pair.
    """
    search = _Search(dataset, has_drifted, runner, progress)
    population = steps_of(dataset.options).population(dataset, runner)
    count = (size or stored_size(dataset)).among(population)
    first = search.trial(count, 0)
    assert first.reduced.update is not None
    if first.reduced.update.is_held and most is None:
        return first.reduced
    limit = count if most is None else most.among(count)
    may_grow = size is None and most is None
    least = min(first.turnover.left_data, limit)

    found = search.fewest(count, least, least + math.ceil(FEW * count) if may_grow else limit)
    if found is None and may_grow:
        count = max(count, search.size_for_a_new_sample(count))
        for _ in range(3):
            count = min(count, max(largest_size(dataset, population), first.turnover.kept))
            found = found or search.fewest(count, least, count)
            count = math.ceil(GROWTH * count)
    if found is None:
        return search.nearest(least, may_grow)
    noun = "unit" if found.reduced.units else dataset.route.noun
    note = f"--within {search.tolerance:g} replaced {counted(found.turnover.removed, noun)}."
    return found.reduced.noting(Aside(note))


class _Search:
    def __init__(
        self,
        dataset: Dataset,
        has_drifted: Callable[[Reduced], bool],
        runner: Runner,
        progress: Progress,
    ) -> None:
        assert dataset.options.within is not None
        self.tolerance = dataset.options.within
        self._dataset = dataset
        self._has_drifted = has_drifted
        self._runner = runner
        self._progress = progress
        self._examiner: Examiner | None = None
        self._trials: dict[tuple[int, int], Attempt] = {}

    def trial(self, count: int, changes: int) -> Attempt:
        if (count, changes) not in self._trials:
            self._progress(f"Trying {counted(changes, 'change')}", 0, 1)
            wanted = UpdateRequest(Size(count), Changes.of(changes), insists=True)
            reduced = update(self._dataset, wanted, self._runner, silent)
            error = self._error(reduced)
            # New rows must pass with a little room, as those of a new sample do.
            limit = self.tolerance * ((1 + AIM) / 2 if changes else 1)
            passes = error <= limit and not self._has_drifted(reduced)
            self._trials[count, changes] = Attempt(reduced, error, passes)
        return self._trials[count, changes]

    def _error(self, reduced: Reduced) -> float:
        self._examiner = self._examiner or Examiner(reduced)
        return float(self._examiner.worth(reduced)["filter_error"] or 0)

    def fewest(self, count: int, least: int, most: int) -> Attempt | None:
        """Doubles the changes until they pass, and then halves the gap to those that did not."""
        best = self.trial(count, least)
        failing = least
        passing = least
        # To move a filter's share by d takes d n new rows.
        step = max(math.ceil((best.error - self.tolerance) * count), math.ceil(count / 50))
        while not best.passes:
            failing = passing
            if failing >= most or best.turnover.removed < failing / 2:
                return None
            passing = min(failing + step, most)
            step *= 2
            best = self.trial(count, passing)
        while passing - failing > max(CLOSE * passing, 1):
            middle = (passing + failing) // 2
            if self.trial(count, middle).passes:
                passing = middle
            else:
                failing = middle
        return self.trial(count, passing)

    def size_for_a_new_sample(self, count: int) -> int:
        error = self._error(fit(self._dataset.keeping(NONE), Size(count), self._runner))
        return math.ceil(count * (error / (ROOMY * self.tolerance)) ** (1 / RATE))

    def nearest(self, least: int, has_grown: bool) -> Reduced:
        """Where nothing passes: the first trial whose filters do, or else the closest."""
        trials = [trial for (_, changes), trial in self._trials.items() if changes >= least]
        best = min(trials, key=lambda trial: max(trial.error, self.tolerance))
        cause = f"95% of filters are off by at most {best.error:.2g}"
        if best.error <= self.tolerance:
            cause = (
                "filters are within it, but `dcreduce score` with it may name a column that is not"
            )
        remedy = "Allow more." if has_grown else "Leave out -n and --changes to allow more rows."
        return best.reduced.noting(
            Pressing(f"--within {self.tolerance:g} is not met: {cause}. {remedy}")
        )
