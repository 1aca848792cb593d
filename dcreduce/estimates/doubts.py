"""Which intervals must not be trusted, and why."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from ..core.arrays import Floats, Ints, make_rng, ranks_within, sums_by, sums_of_rows
from ..core.estimation.chances import worst_imbalance
from ..core.metrics.conditions import Conditions
from ..core.parallel import spans
from ..errors import counted, listing, quote
from ..profile.asked import WIDEST, kind_of
from ..profile.dataset import Dataset
from ..read.values import as_floats, as_labels
from ..report.answers import question_words
from ..report.numbers import percent
from .fitting import Fitter
from .results import Result

# An interval is not trusted with fewer results, units, or results that are not the usual one.
FEWEST_ROWS = 20
FEWEST_UNITS = 10
FEWEST_EVENTS = 5

# Nor where the mean's skewness is above HEAVY_TAIL both with the model and without it (Cochran's
# rule, relaxed), or above VERY_HEAVY_TAIL in either.
HEAVY_TAIL = 0.25
VERY_HEAVY_TAIL = 0.45

# The most rows of a group, and about the most conditions, by which its sample is judged.
COMPARED_ROWS = 20_000
CONDITIONS = 300


Doubts = np.ndarray
"""For each group, the reason in words, or None."""

_REMEDIES = {
    "too few": "Get results for more rows",
    "no fair sample": "Choose the rows with dcreduce, or at random, or give their weights",
    "a rare event": "Get results for more rows",
    "a heavy tail": "Choose the rows with --target on a column that goes with it, or take more",
}


class Doubter:
    """For the results that some rows have."""

    def __init__(self, dataset: Dataset, fitter: Fitter) -> None:
        self._dataset = dataset
        self._fitter = fitter
        self._sample = fitter.sample
        self.rows = np.bincount(self._sample.groups)
        # Where every row of a group has its result, nothing is left to doubt.
        self._is_whole = self._sample.by_group(self._sample.unknown) == 0

    @property
    def is_fair(self) -> bool:
        return not any(doubt and doubt.startswith("no fair sample") for doubt in self._of_design)

    def of_mean(self, result: Result, skewness: Floats) -> Doubts:
        y = result.values[self._fitter.used]
        doubts = self._nothing()
        if not result.scale.is_stepped:
            is_heavy = (skewness.min(axis=0) > HEAVY_TAIL) | (
                skewness.max(axis=0) > VERY_HEAVY_TAIL
            )
            doubts[is_heavy] = "a heavy tail, of which more may be unseen"
        for name, differs in self._differences_from_columns(result, y):
            self._add_rare(doubts, self._events(differs), f"column {quote(name, 30)}")
        self._add_rare(doubts, self._events(self._is_unusual(y)), "the rest")
        return self._with_design(doubts)

    def of_quantile(self, q: float, has_bounds: np.ndarray) -> Doubts:
        doubts = self._nothing()
        is_extreme = self.rows * min(q, 1 - q) < FEWEST_EVENTS - 1e-9
        doubts[is_extreme | ~has_bounds] = "too few results lie beyond this quantile"
        return self._with_design(doubts)

    def _nothing(self) -> Doubts:
        return np.full(self._sample.group_count, None, object)

    def _with_design(self, doubts: Doubts) -> Doubts:
        """These reasons come before any other."""
        doubts = np.where(np.equal(self._of_design, None), doubts, self._of_design)  # type: ignore[call-overload]
        doubts[self._is_whole] = None
        return doubts

    @cached_property
    def _of_design(self) -> Doubts:
        doubts = self._nothing()
        doubts[self._sample.cell_counts < FEWEST_UNITS] = f"too few units: under {FEWEST_UNITS}"
        doubts[self.rows < FEWEST_ROWS] = f"too few results: under {FEWEST_ROWS}"
        for group, words in self._imbalances(np.flatnonzero(self.rows >= FEWEST_ROWS)):
            doubts[group] = f"no fair sample: {words}"
        return doubts

    def _add_rare(self, doubts: Doubts, events: Floats, usual: str) -> None:
        few = f"a rare event: under {FEWEST_EVENTS} results differ from {usual}"
        doubts[events < FEWEST_EVENTS] = few
        doubts[events == 0] = f"a rare event may be unseen: no result differs from {usual}"

    def _events(self, is_event: np.ndarray) -> Floats:
        """For each group, in how many independent observations there is one."""
        sample = self._sample
        return sample.by_group_of_cells((sums_by(sample.cells, is_event * 1.0) > 0) * 1.0)

    def _is_unusual(self, y: Floats) -> np.ndarray:
        """Whether each result differs from the commonest in its group."""
        groups = self._sample.groups
        values = np.unique(y, return_inverse=True)[1]
        _, pairs, counts = np.unique(
            groups * len(y) + values, return_inverse=True, return_counts=True
        )
        commonest = np.empty(self._sample.group_count, np.intp)
        is_first = ranks_within(groups, -counts[pairs]) == 0
        commonest[groups[is_first]] = values[is_first]
        return np.asarray(values != commonest[groups])

    def _differences_from_columns(
        self, result: Result, y: Floats
    ) -> Iterator[tuple[str, np.ndarray]]:
        """The columns that the result mostly equals, as an audited amount does its book value."""
        cells = self._fitter.cells
        for feature in self._dataset.selection.features:
            if feature.levels is None and result.level is None:
                differs = ~np.isclose(as_floats(cells[feature.name]), y, rtol=1e-9, atol=0)
            elif feature.levels is not None and result.level is not None:
                labels = pc.utf8_lower(as_labels(cells[feature.name]))
                is_level = np.array(pc.equal(labels, result.level.lower()).fill_null(False))
                differs = is_level != y
            else:
                continue
            # Two columns that are both mostly 0 are no copies of each other for that.
            if 2 * np.count_nonzero(differs) < np.count_nonzero(y != np.median(y)):
                yield feature.name, differs

    def _imbalances(self, tested: Ints) -> Iterator[tuple[int, str]]:
        """The groups among the `tested` whose rows differ from the data's by more than chance."""
        dataset = self._dataset
        sample = self._sample
        columns = [d for d in dataset.space.dimensions if d.axes.coordinates][:WIDEST]
        if not columns or not len(tested):
            return
        labels = self._fitter.labels_in(dataset, tested)
        rows = make_rng(dataset.options.seed, "fairness").permutation(np.flatnonzero(labels >= 0))
        rows = rows[ranks_within(labels[rows], np.arange(len(rows))) < COMPARED_ROWS]
        if not len(rows):
            return
        lines = [dataset.column_values[dataset.space.places[c.name]][rows] for c in columns]
        kinds = [*map(kind_of, columns)]
        conditions = Conditions.on([x[:COMPARED_ROWS] for x in lines], kinds, 100, 0, CONDITIONS)
        if not len(conditions):
            return

        labels = labels[rows]
        mass = dataset.rows.mass[rows]
        shares = mass / sums_by(labels, mass)[labels]
        truth = np.zeros((sample.group_count, len(conditions)))
        for span in spans(len(rows), 8192):
            flags = conditions.met(lines, span).T * 1.0
            truth += sums_of_rows(labels[span], flags, shares[span], sample.group_count)
        counts = np.bincount(labels, minlength=sample.group_count)
        is_partial = counts < dataset.summary.group_totals[self._fitter.groups, 0]
        noise = sums_by(labels, shares**2, sample.group_count) * is_partial
        met = conditions.met([column.values(self._fitter.cells) for column in columns])
        worst, found = worst_imbalance(sample, met, truth, noise)
        for group in np.flatnonzero((worst >= 0) & (counts > 0)).tolist():
            question = question_words(conditions, [worst[group]], columns)[:100]
            theirs = percent(truth[group, worst[group]])
            yield (
                group,
                f"{percent(found[group])} of its rows have {question}, and {theirs} of the data",
            )


def doubt_notes(doubts: dict[str, Sequence[str | None]], groups: int) -> Iterator[str]:
    """One note for each kind of reason. `doubts` has those of each line, for all its `groups`."""
    for kind, remedy in _REMEDIES.items():
        names = []
        example = None
        for name, reasons in doubts.items():
            own = [reason for reason in reasons if reason and reason.startswith(kind)]
            if own:
                where = f" (in {len(own):,} of {counted(groups, 'group')})" if groups else ""
                names.append(name + where)
                example = example or own[0]
        if names:
            yield f"Do not trust the interval of {listing(names, 3)}: {example}. {remedy}."
