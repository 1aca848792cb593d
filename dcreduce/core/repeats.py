"""Rows that repeat, or weigh, so much that they are repeated among the points in proportion.

That is a row that makes up 2 / n of the data or more, and every row if at most n are distinct.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .arrays import (
    Ints,
    make_rng,
    members_of,
    ranks_within,
    starts_of,
)
from .problem import Problem
from .shares import apportion, balance


def copies_among(keys: Ints, known: Ints) -> Ints:
    """How often each of these fingerprints is among the `known`."""
    known = np.sort(known)
    return known.searchsorted(keys, "right") - known.searchsorted(keys)


def set_aside(problem: Problem, real_rows: bool, heavy: bool, seed: int) -> tuple[Ints, Problem]:
    """The rows that are settled beforehand, and the problem that remains.

    A group with no more distinct rows than points gets them in proportion to their frequency. With
    `heavy`, so does a row that makes up 2 / n of the data: clustering would give it one point.
    With `real_rows`, each row of the data may be used once, and equal rows are drawn at random.
    """
    grouped = len(problem.sizes) > 1
    keys = problem.data.fingerprints(problem.groups if grouped else None)
    totals = problem.sizes + np.bincount(problem.fixed_groups, minlength=len(problem.sizes))
    if not grouped and not np.ptp(problem.weights):
        # The usual case is ruled out by the sort alone.
        ordered = np.sort(keys)
        runs = np.diff(np.flatnonzero(np.r_[True, ordered[1:] != ordered[:-1], True]))
        if len(runs) > totals[0] and not (heavy and runs.max() * totals[0] >= 2 * len(keys)):
            return np.empty(0, np.intp), problem

    names, first, kinds = np.unique(keys, return_index=True, return_inverse=True)
    mass = np.bincount(kinds, problem.weights)
    groups = problem.groups[first]
    quotas = mass * totals[groups] / np.bincount(groups, mass)[groups]
    fixed = problem.held.fingerprints(problem.fixed_groups if grouped else None)
    owed = np.maximum(quotas - copies_among(names, fixed), 0)
    copies = np.bincount(kinds, ~problem.taken).astype(np.intp) if real_rows else None

    # A search among distinct rows cannot give a weighted row the point and a half that it is owed.
    least = 1 if np.ptp(problem.weights) else 2
    counts = np.where(heavy & (owed >= least) & (not len(fixed)), owed + 1e-9, 0).astype(np.intp)
    rng = make_rng(seed, "repeats")
    flags = [axis for axes in problem.columns for axis in axes.flags]
    for group, members in enumerate(members_of(groups, len(totals))):
        size = int(problem.sizes[group])
        if size and len(members) <= totals[group]:
            members = rng.permutation(members)  # equal remainders go to whichever comes first
            most = None if copies is None else copies[members]
            claims = owed[members] + 1e-12
            counts[members] = apportion(claims, size, most=most)
            if heavy and flags:
                wanted = claims * size / claims.sum()
                classes = problem.data[first[members]][:, flags] > 0
                counts[members] = balance(counts[members], wanted, classes.astype(np.float64))

    if real_rows:
        # Sorting by exponential lots over the weights draws in proportion to weight.
        lots = np.where(problem.taken, np.inf, rng.exponential(size=len(keys)) / problem.weights)
        rows = np.flatnonzero(ranks_within(kinds, lots) < counts[kinds])
    else:
        # Each copy is another of the equal rows, while those last: their other cells may differ.
        lots = np.where(problem.taken, 2, rng.random(len(keys)))
        shuffled = np.lexsort((lots, kinds))
        sizes = np.bincount(kinds)
        wanted = np.repeat(np.arange(len(counts)), counts)
        turns = (np.arange(len(wanted)) - starts_of(counts)[wanted]) % sizes[wanted]
        rows = np.sort(shuffled[starts_of(sizes)[wanted] + turns])
    sizes = problem.sizes - np.bincount(problem.groups[rows], minlength=len(totals))
    if not len(rows):
        return rows, problem
    left = np.clip(1 - counts / np.maximum(quotas, 1e-300), 1e-6, 1)
    return rows, replace(problem, sizes=sizes, weights=problem.weights * left[kinds])
