"""Sums and products that hold up to the file's rounding."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product

import numpy as np

from ..arrays import Floats, Ints, Mask
from .rule import Labels, Rule, beyond_chance

PRECISION = 1e-6
"""The relative error that is allowed beside the rounding, which covers float32."""
FIRST_ROWS = 200
"""A rule is tried on so many rows before it is tried on all."""


@dataclass(frozen=True, eq=False)
class Sum:
    """The factors times the cells add up to the constant. The last factor is -1."""

    columns: tuple[int, ...]
    factors: Floats
    constant: float
    slack: Floats  # how far each cell may be from the value that it was rounded from
    ties = True

    @staticmethod
    def constant_of(cells: Floats, factors: Floats) -> float:
        return float(np.median(cells @ factors))

    def broken(self, cells: Floats) -> Mask:
        allowed = (self.slack + PRECISION * np.abs(cells)) @ np.abs(self.factors)
        return np.greater(np.abs(cells @ self.factors - self.constant), allowed)

    def text(self, names: Sequence[str], labels: Labels) -> str:
        def side(sign: int) -> list[str]:
            terms = zip(self.columns, sign * self.factors, strict=True)
            return [
                names[column] if k == 1 else f"{k:g} * {names[column]}"
                for column, k in terms
                if k > 0
            ]

        left = side(-1)
        right = side(1)
        if self.constant or not right:
            right.append(f"{0 - self.constant:g}")
        return " = ".join(" + ".join(terms) for terms in (left, right)).replace("+ -", "- ")


@dataclass(frozen=True, eq=False)
class Product:
    """The cells to the powers in `factors` multiply to the constant."""

    columns: tuple[int, ...]
    factors: Floats
    constant: float
    slack: Floats
    ties = True

    @staticmethod
    def constant_of(cells: Floats, factors: Floats) -> float:
        return float(np.median(np.prod(cells[cells.all(axis=1)] ** factors, axis=1)))

    def broken(self, cells: Floats) -> Mask:
        """Both sides are multiplied out, so that a cell of 0 is no trouble."""
        sides = []
        room = self.slack + PRECISION * np.abs(cells)
        for sign, scale in ((1, 1.0), (-1, self.constant)):
            positive = sign * self.factors > 0
            powers = sign * self.factors[positive]
            values = cells[:, positive]
            middle = scale * np.prod(values**powers, axis=1)
            most = abs(scale) * np.prod((np.abs(values) + room[:, positive]) ** powers, axis=1)
            sides.append((middle, most - np.abs(middle)))
        (left, left_room), (right, right_room) = sides
        return np.greater(np.abs(left - right), left_room + right_room)

    def text(self, names: Sequence[str], labels: Labels) -> str:
        def side(sign: int) -> list[str]:
            terms = zip(self.columns, sign * self.factors, strict=True)
            return [names[column] + (f"^{k:g}" if k != 1 else "") for column, k in terms if k > 0]

        left = side(-1)
        right = side(1)
        if self.constant != 1 or not right:
            right.insert(0, f"{1 / self.constant:g}")
        return " = ".join(" * ".join(terms) for terms in (left, right))


def rounding_of(values: Floats) -> float:
    """Half the step of the last decimal place that the values use; 0 if they are not rounded."""
    values = values[~np.isnan(values)][:2000]
    for places in range(9):
        scaled = values * 10.0**places
        if np.all(np.abs(scaled - np.rint(scaled)) <= np.minimum(2e-7 * np.abs(scaled), 0.02)):
            return float(0.5 / 10**places)
    return 0.0


def verified(
    kind: type[Sum | Product], sample: Floats, columns: Ints, factors: Floats, least: float
) -> Rule | None:
    """The plainest rule near these estimated factors that `least` of the rows obey, if any."""
    cells = complete_rows(sample, columns)
    rounded = np.array([rounding_of(values) for values in cells.T])
    # Whole numbers are mostly counts, which are exact; failing that they were rounded too.
    slacks = [np.where(rounded < 0.5, rounded, 0), *([rounded] if 0.5 in rounded else [])]
    if kind is Sum:
        plain = [np.array([_digits(k, count) for k in factors]) for count in (1, 2, 4, 12)]
        plain.insert(0, np.array([float(Fraction(k).limit_denominator(12)) or k for k in factors]))
    else:
        plain = [np.rint(factors * times) for times in (1, 2, 3)]
        plain = [factors for factors in plain if factors.all() and np.abs(factors).max() < 5]
    for slack, whole in product(slacks, {factors.tobytes(): factors for factors in plain}.values()):
        # Whole-number slack times arbitrary factors would let any close regression pass.
        if slack is not slacks[0] and kind is Sum and len(whole) > 2 and np.ptp(np.abs(whole)):
            continue
        if _is_far_off(kind(tuple(columns.tolist()), whole, 0, 2 * slack), cells[:FIRST_ROWS]):
            continue
        if not np.isfinite(constant := kind.constant_of(cells, whole)):
            continue
        constants = [0.0 if kind is Sum else 1.0, *(_digits(constant, d) for d in (2, 4, 15))]
        for value in dict.fromkeys(constants):
            rule = kind(tuple(columns.tolist()), whole, value, slack)
            if rule.broken(cells[:FIRST_ROWS]).mean() > 0.05:
                continue
            broken = np.count_nonzero(rule.broken(cells))
            shuffled = np.column_stack([cells[:, :-1], np.roll(cells[:, -1], 1)])
            chance = np.count_nonzero(rule.broken(shuffled))
            if broken <= (1 - least) * len(cells) and beyond_chance(broken, chance, len(sample.T)):
                return rule
    return None


def _is_far_off(rule: Sum | Product, cells: Floats) -> bool:
    """Whether most of these few rows break it even with the constant that suits them. That settles
    nearly all proposals, and spares them a pass over the sample.
    """
    if isinstance(rule, Product) and not cells.all(axis=1).any():
        return False
    suited = replace(rule, constant=rule.constant_of(cells, rule.factors))
    return bool(suited.broken(cells).mean() > 0.75)


def complete_rows(sample: Floats, columns: Ints | Sequence[int]) -> Floats:
    """These columns, in the rows where none of them is missing."""
    lines = sample.T[np.asarray(columns)]
    return lines.compress(~np.isnan(lines).any(axis=0), axis=1).T


def _digits(value: float, count: int) -> float:
    return float(f"{value:.{count}g}")
