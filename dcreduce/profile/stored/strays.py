"""Stored points with a value that the data does not have."""

from __future__ import annotations

from ...core.arrays import Mask
from ..space import Space
from .sample import StoredSample


def outside_the_data(stored: StoredSample, space: Space) -> dict[str, Mask]:
    """For each fitted column, and for the groups, the points that lie beyond the data's values."""
    cells = stored.cells
    outside = {}
    if space.has_groups(cells):
        outside[", ".join(space.by)] = space.group_of(cells) >= len(space.groups)
    for dimension in space.dimensions:
        values = dimension.values(cells)
        moments = dimension.moments
        if dimension.feature.levels is not None:
            is_outside = values >= len(dimension.feature.levels)
        elif moments.weight:
            slack = 1e-6 * (moments.high - moments.low)
            is_outside = (values < moments.low - slack) | (values > moments.high + slack)
        else:
            continue
        name = dimension.feature.sources[0].name
        outside[name] = outside.get(name, False) | is_outside
    return outside
