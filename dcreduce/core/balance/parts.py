"""Divide rows into parts that each have their distribution: in two, and each half in two again."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..arrays import Floats, Ints
from ..distances import Scaling
from ..parallel import portion
from ..shares import largest_remainder, round_table
from .thinning import choose


def part_counts(rows: Ints, shares: Floats) -> Ints:
    """(G, K) rows of each group in each part. Cells and part totals are all within 1 of their
    share.
    """
    quotas = rows[:, None] * shares
    counts = round_table(quotas)
    wanted = largest_remainder(quotas.sum(axis=0), int(rows.sum()))
    while (excess := counts.sum(axis=0) - wanted).any():
        # A row passes from part to part along the shortest chain of groups that can spare it.
        over = counts > quotas + 1e-9
        under = counts < quotas - 1e-9
        links = over.T.astype(np.float32) @ under.astype(np.float32) > 0
        chains = [[int(part)] for part in np.flatnonzero(excess > 0)]
        seen = excess > 0
        for chain in chains:
            if excess[chain[-1]] < 0:
                break
            chains += [[*chain, int(part)] for part in np.flatnonzero(links[chain[-1]] & ~seen)]
            seen |= links[chain[-1]]
        else:
            break
        for giver, taker in pairwise(chain):
            counts[(over[:, giver] & under[:, taker]).argmax(), [giver, taker]] += [-1, 1]
    return counts


def counts_among_first(counts: Ints, first: Ints) -> Ints:
    """How the first so many rows of each group fall to the parts. It never falls as they grow."""
    if counts.shape[1] == 1:
        return first[:, None]
    middle = counts.shape[1] // 2
    total = np.maximum(counts.sum(axis=1), 1)
    low = (first * counts[:, :middle].sum(axis=1) + total // 2) // total
    sides = ((counts[:, :middle], low), (counts[:, middle:], first - low))
    return np.hstack([counts_among_first(*side) for side in sides])


def divide(data: Floats, groups: Ints, counts: Ints, rng: np.random.Generator) -> Ints:
    """A part for each row, so that group g has `counts[g, k]` rows in part k."""
    single = Scaling.of(data).single(data)
    labels = np.zeros(len(data), np.intp)
    jobs = [(np.arange(len(data)), np.argsort(-counts.sum(axis=0), kind="stable"))]
    while jobs:
        rows, parts = jobs.pop()
        if len(parts) == 1 or not len(rows):
            labels[rows] = parts[0]
            continue
        running = np.cumsum(counts[:, parts].sum(axis=0))
        middle = int(np.abs(2 * running[:-1] - running[-1]).argmin()) + 1
        with portion(len(rows) / len(data) / np.ceil(np.log2(counts.shape[1]))):
            low = choose(single, rows, groups[rows], counts[:, parts[:middle]].sum(axis=1), rng)
        jobs += [(rows[low], parts[:middle]), (rows[~low], parts[middle:])]
    return labels
