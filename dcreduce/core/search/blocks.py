"""Many chosen rows are searched a block at a time, with the others held fixed, so that the time
grows only in proportion to their number.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Ints, members_of


def blocks_of(
    groups: Ints, chosen: Ints, places: Ints, count: int, rng: np.random.Generator
) -> list[tuple[Ints, Ints]]:
    """These places among the `chosen` in so many blocks, each with other candidates of its groups.

    `groups` has the group of each candidate.
    """
    places = rng.permutation(places)
    places = places[np.argsort(groups[chosen[places]], kind="stable")]
    blocks = np.arange(len(places)) * count // len(places)
    others = np.delete(np.arange(len(groups)), chosen)
    first = groups[chosen[places]].searchsorted(groups[others], "left")
    last = groups[chosen[places]].searchsorted(groups[others], "right")
    has_home = first < last
    homes = members_of(blocks[rng.integers(first[has_home], last[has_home])], count)
    return [(places[blocks == block], others[has_home][homes[block]]) for block in range(count)]
