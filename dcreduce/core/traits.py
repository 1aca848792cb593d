"""What each method is like. This imports no numpy, so that a wrong call is refused at once."""

from __future__ import annotations

from typing import NamedTuple


class Method(NamedTuple):
    distributional: bool = False
    """It aims at the energy distance: it is matched by default, and may swap rows to lower it."""
    gives_rows: bool = False
    """Its points are rows of the data as they stand, and no step follows."""
    has_power: bool = False


METHODS = {
    "dc": Method(distributional=True, has_power=True),
    "kmeans": Method(),
    "random": Method(gives_rows=True),
    "support": Method(distributional=True),
}
"""Each is a module of `methods/`, with a function of the same name from a `Job` to a `Fit`."""
