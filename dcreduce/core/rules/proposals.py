"""Propose sums and products: columns that others all but determine, as values or as logs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import combinations, islice

import numpy as np

from ..arrays import Floats, Ints, Mask
from .identities import Product, Sum, verified
from .rule import NEARLY_ALL, Rule, components

LINKED = 0.2
"""Columns with this partial correlation are searched together. In an identity it is near 1, and
missing values bring it down."""
FEW_COLUMNS = 64
"""So few columns are also searched all at once, as missing values can hide a small term from the
links."""
DETERMINED = 0.05
"""The most of a column's variance that may be left unexplained. Coarse rounding leaves 0.01."""

# Of up to so many columns that explain another, so many subsets are tried as an identity.
FEW_MEMBERS = 6
MOST_EXPLANATIONS = 8

TRIMMED = 0.015
"""The share of the rows that each of two rounds sets aside, to see past those that break a rule."""


def find_identities(sample: Floats, numeric: Mask) -> list[Rule]:
    rules: list[Rule] = []
    columns = np.flatnonzero(numeric)
    with np.errstate(all="ignore"):
        values = sample.T[columns].T
        logs = np.log(np.abs(np.where(values == 0, np.nan, values)))
        kinds: list[tuple[type[Sum | Product], Floats]] = [(Sum, values), (Product, logs)]
        for kind, table in kinds:
            for block in _blocks(table):
                rules += _search(kind, sample, table.T[block].T, columns[block], rules)
    return rules


def _standardised(table: Floats) -> tuple[Floats, Floats]:
    """Centred, of length 1 and with 0 for a missing value; and each column's length before."""
    missing = np.isnan(table)
    table = np.where(missing, 0, table)
    table -= table.sum(axis=0) / np.maximum(len(table) - missing.sum(axis=0), 1)
    table[missing] = 0
    lengths = np.sqrt(np.einsum("ij,ij->j", table, table))
    varies = (np.abs(table.max(axis=0) - table.min(axis=0)) > 0) & np.isfinite(lengths)
    return np.where(varies, table / lengths, 0), lengths


def _blocks(table: Floats) -> list[Ints]:
    """Sets of columns that could share an identity. Independent columns end here, cheaply."""
    rows, width = table.shape
    if width < 2:
        return []
    incomplete = bool(np.isnan(table).any())
    # A few mistyped cells hide an identity from the plain values, and clipping hides rare flags.
    ordered = np.sort(table[:2000], axis=0)
    counts = np.count_nonzero(~np.isnan(ordered), axis=0)
    ends = (ordered[((counts - 1) * q).astype(np.intp), np.arange(width)] for q in (0.012, 0.988))

    def links(residuals: Floats) -> Mask:
        unit = _standardised(residuals)[0]
        precision = np.linalg.inv(unit.T @ unit + 1e-7 * np.eye(width))
        scale = np.sqrt(precision.diagonal())
        linked = np.abs(precision / scale / scale[:, None]) > max(LINKED, 4.5 / rows**0.5)
        # Without missing values, an identity leaves under a third of some column's variance
        # unexplained.
        return np.asarray(linked & (incomplete or precision.diagonal().max() > 3))

    linked = links(table) | links(np.clip(table, *ends))
    blocks = components(width, (np.flatnonzero(row).tolist() for row in linked if row.sum() > 1))
    hidden = width <= FEW_COLUMNS and incomplete and max(map(len, blocks), default=0) < width
    return blocks + ([np.arange(width)] if hidden else [])


def _search(
    kind: type[Sum | Product], sample: Floats, table: Floats, columns: Ints, known: Sequence[Rule]
) -> list[Rule]:
    """The identities of one block. Where few rows are complete, the gappiest columns wait."""
    rules: list[Rule] = []
    for chosen, rows in _complete(np.isnan(table)):
        block = table.T[np.ix_(chosen, rows)].T
        # The first look accepts only what all rows obey: a = b must not hide a = b + a rare c.
        for least in (0.9999, NEARLY_ALL):
            if least == NEARLY_ALL:
                block = _trimmed(_trimmed(block))
            unit, lengths = _standardised(block)
            basis = _Basis(unit.T @ unit, len(block))
            for place in np.flatnonzero(unit.any(axis=0)).tolist():
                for members, slopes in islice(basis.explanations(place), MOST_EXPLANATIONS):
                    names = columns[chosen[[*members, place]]]
                    if any(set(names) <= set(rule.columns) for rule in (*known, *rules)):
                        break
                    factors = np.append(slopes * lengths[place] / lengths[members], -1)
                    if rule := verified(kind, sample, names, factors, least):
                        rules.append(rule)
                        break
                else:
                    basis.add(place)
    return rules


def _complete(missing: Mask) -> Iterator[tuple[Ints, Ints]]:
    """Sets of columns, each with enough rows that have no missing value in it, until all had a
    turn.
    """
    order = np.argsort(missing.sum(axis=0), kind="stable")
    waiting = np.ones(len(order), bool)
    for _ in range(8):
        if not waiting.any():
            return
        # The gappiest column still waiting leads, and whichever others leave it enough rows join.
        lead = order[waiting[order]][-1]
        chosen = [lead]
        rows = ~missing[:, lead]
        least = min(int(rows.sum()) // 8, 500)
        for column in order[order != lead]:
            if np.count_nonzero(rest := rows & ~missing[:, column]) >= max(
                3 * len(chosen) + 30, least
            ):
                chosen.append(column)
                rows = rest
        waiting[chosen] = False
        if len(chosen) > 1:
            yield np.sort(chosen), np.flatnonzero(rows)[: 4000 + 10 * len(chosen)]


def _trimmed(table: Floats) -> Floats:
    """Without the rows of the highest leverage, among which are any that break an identity."""
    unit = _standardised(table)[0]
    inverse = np.linalg.inv(unit.T @ unit + 1e-9 * np.eye(table.shape[1]))
    leverage = np.einsum("ij,ij->i", unit @ inverse, unit)
    return table.T.compress(leverage <= np.quantile(leverage, 1 - TRIMMED) * (1 + 1e-9), axis=1).T


class _Basis:
    """The columns so far that no others determine, with the inverse of their Cholesky factor."""

    def __init__(self, gram: Floats, rows: int) -> None:
        self._gram = gram
        self._rows = rows
        self._members: list[int] = []
        self._inverse = np.zeros_like(gram)

    def _fit(self, place: int) -> tuple[Floats, Floats, float]:
        inverse = self._inverse[: len(self._members), : len(self._members)]
        along = inverse @ self._gram[self._members, place]
        return inverse, along @ inverse, max(1 - float(along @ along), 1e-13)

    def explanations(self, place: int) -> Iterator[tuple[Ints, Floats]]:
        """Members that all but determine it, with the slopes: first all that it depends on.

        Then come fewer of them, as a column that is nearly collinear with a term of a rounded sum
        takes over some of its slope.
        """
        inverse, slopes, left = self._fit(place)
        if left > DETERMINED:
            return
        errors = np.sqrt(max(left / self._rows, 1e-13) * (inverse**2).sum(axis=0))
        members = np.array(self._members)[np.abs(slopes) > 6 * errors]
        for count in range(len(members), max(len(members) - 3, 0), -1):
            for fewer in map(np.array, combinations(members, count)):
                along = self._gram[fewer, place]
                slopes = np.linalg.lstsq(self._gram[np.ix_(fewer, fewer)], along)[0]
                if count == len(members) or 1 - slopes @ along < DETERMINED:
                    yield fewer, slopes
            if len(members) > FEW_MEMBERS:
                return

    def add(self, place: int) -> None:
        _, slopes, left = self._fit(place)
        if left > 1e-11:
            count = len(self._members)
            self._inverse[count, : count + 1] = np.append(-slopes, 1) / left**0.5
            self._members.append(place)
