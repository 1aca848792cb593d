"""Every term's fast forms against differences of its `value`, and `value` against the formula.

A new term needs a function in TERMS, and a test of its value.
"""

from copy import deepcopy
from itertools import combinations, product

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import dcreduce
from benchmarks.tables import trips
from dcreduce.core.binned import Binned
from dcreduce.core.exchange.guard import Guard
from dcreduce.core.exchange.search import Search
from dcreduce.core.exchange.terms.energy import LocalEnergy
from dcreduce.core.exchange.terms.impossible import Impossible
from dcreduce.core.exchange.terms.marginal import Marginal, ranks_and_values
from dcreduce.core.exchange.terms.moments import SecondMoments

from ...helpers import energy, normal, plain_problem

ROWS, SIZE = 300, 12
DATA = normal(ROWS, 4) @ normal(4, 4, 1)
TABLE = Binned(plain_problem(DATA, SIZE))
START = np.random.default_rng(0).permutation(ROWS)[: 4 * SIZE].reshape(SIZE, 4)
PIECE, OFFERED = (1, 2), np.array([7, 90, 201])
SOME = np.array([9, 2, 5, 0, 7, 3])
"""The points that move: not all of them, and not in order."""
UNSEEN = np.random.default_rng(1).random((sum(map(len, TABLE.bins)),) * 2) < 0.3
UNSEEN = UNSEEN | UNSEEN.T
ORDERS = [(0, 1), (2, 3), (1, 2)]


def moments(kind, column_group=PIECE):
    features = TABLE.features(np.arange(ROWS), SIZE)[kind]
    term = SecondMoments(features, TABLE.columns, START, 1)
    term.weight = 0.7
    return term, column_group


def local_energy():
    term = LocalEnergy(TABLE.coordinates, START)
    term.anchors += normal(SIZE, 4, 2)
    term.stiffness[:] = np.linspace(0.5, 2, SIZE)
    return term, PIECE


def marginal():
    term = Marginal(ranks_and_values(TABLE, START), START, START)
    term.ranks, term.means = 1.3, 0.4
    return term, PIECE


def impossible():
    term = Impossible(TABLE, START, [(0,), PIECE, (3,)], UNSEEN, ORDERS)
    term.penalty = 2.5
    return term, PIECE


TERMS = {
    "moments of values": lambda: moments("moments"),
    "moments of steps": lambda: moments("filters"),
    "moments of whole rows": lambda: moments("moments", (0, 1, 2, 3)),
    "local energy": local_energy,
    "marginal": marginal,
    "impossible": impossible,
}


class Case:
    """A term that has made a move already, so that its running sums are put to the test too."""

    def __init__(self, name):
        self.term, column_group = TERMS[name]()
        self.axes, self.offers = (
            self.term.axes_of(column_group),
            self.term.offers(column_group, OFFERED),
        )
        self.term.put(
            np.array([1, 5]), self.axes, self.term.offers(column_group, np.array([11, 12]))
        )

    def change(self, *moves):
        """Of the value, when each of these points gets these features."""
        after = deepcopy(self.term)
        for point, features in moves:
            after.values[point, self.axes] = features
        return after.value() - self.term.value()

    def replace(self, point, offer):
        return [(point, self.offers[offer])]

    def swap(self, first, second):
        column_groups = self.term.values[:, self.axes]
        return [(first, column_groups[second]), (second, column_groups[first])]

    def check(self, fast, slow):
        assert fast + 0 * np.array(slow) == pytest.approx(np.array(slow), rel=2e-3, abs=2e-3)

    def check_overlaps(self, fast, moves):
        fast = fast + np.zeros((len(moves), len(moves)))
        for (a, one), (b, other) in combinations(enumerate(moves), 2):
            beyond = self.change(*one, *other) - self.change(*one) - self.change(*other)
            self.check([fast[a, b], fast[b, a]], [beyond, beyond])


@pytest.fixture(params=TERMS)
def case(request):
    return Case(request.param)


def test_replacements(case):
    slow = [[case.change(*case.replace(point, offer)) for offer in range(3)] for point in SOME]
    assert np.ptp(slow) > 0.1
    case.check(case.term.replace_costs(SOME, case.axes, case.offers), slow)


def test_swaps(case):
    slow = [[case.change(*case.swap(first, second)) for second in SOME] for first in SOME]
    case.check(case.term.swap_costs(SOME, case.axes), slow)


def test_overlaps_of_replacements(case):
    moves = [case.replace(point, offer) for offer, point in enumerate(SOME[:3])]
    case.check_overlaps(case.term.overlaps(SOME[:3], None, case.axes, case.offers), moves)


def test_overlaps_of_swaps(case):
    points, partners = SOME[:3], SOME[3:]
    fast = case.term.overlaps(points, partners, case.axes, case.term.values[partners][:, case.axes])
    case.check_overlaps(fast, list(map(case.swap, points, partners)))


def test_the_value_of_the_moments():
    term, _ = moments("moments")
    features = TABLE.features(np.arange(ROWS), SIZE)["moments"]
    rows, metric = features.of(TABLE.columns, np.arange(ROWS)), features.root @ features.root.T
    error = term.values.T @ term.values - SIZE * rows.T @ rows / ROWS
    square = np.trace(error @ metric @ error @ metric)
    assert term.value() == pytest.approx(0.7 * square, rel=1e-4)
    term.reweigh(0.5)
    assert term.weight == pytest.approx(0.5 / np.sqrt(square / SIZE + 0.01), rel=1e-4)


def test_the_value_of_the_local_energy():
    term, _ = local_energy()
    assert term.value() == pytest.approx(
        term.stiffness @ (normal(SIZE, 4, 2) ** 2).sum(1), rel=1e-5
    )


def test_the_value_of_the_marginals():
    before, term = marginal()[0].values, Case("marginal").term
    ranks = sum(energy(before[:, [at]], term.values[:, [at]]) for at in (0, 2, 4, 6))
    means = pdist([before[:, 1::2].sum(axis=0), term.values[:, 1::2].sum(axis=0)])[0]
    assert term.value() == pytest.approx(1.3 * SIZE**2 * ranks + 0.4 * means**2, rel=1e-5)


def test_the_value_of_the_impossible():
    term, _ = impossible()
    starts, breaches = np.cumsum([0, *map(len, TABLE.bins)]), np.zeros((SIZE, 4, 4))
    for point, a, b in product(range(SIZE), range(4), range(4)):
        bins = [starts[c] + TABLE.codes[c][START[point, c]] for c in (a, b)]
        wrong = (a, b) in ORDERS and DATA[START[point, a], a] > DATA[START[point, b], b]
        breaches[point, a, b] = ({a, b} != {1, 2}) * (int(a < b and UNSEEN[*bins]) + wrong)
    assert term.value() == 2.5 * breaches.sum()


def test_no_round_of_a_real_search_raises_the_objective(monkeypatch):
    """Moves are chosen together, so the guard, which may refuse some of them, is kept out."""
    monkeypatch.setattr(Guard, "accept", lambda self, group, points, rows: points[0] >= 0)
    changes = []

    def watched(move):
        def run(search, *args):
            before = sum(term.value() for term in search.terms)
            moved = move(search, *args)
            changes.append((sum(term.value() for term in search.terms) - before) / before)
            return moved

        return run

    for name in ("replace", "swap"):
        monkeypatch.setattr(Search, name, watched(getattr(Search, name)))
    dcreduce.reduce(trips(1500), 40, "support", all_columns=True)
    assert max(changes) < 1e-6 and min(changes) < -1e-3
