"""The runs of `compare`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..core.traits import METHODS
from ..errors import UsageError, quote
from ..options import Options, Size

UNMATCHED = "dc-unmatched"
CONTENDERS = tuple(dict.fromkeys(("dc", UNMATCHED, "support", *METHODS)))
"""What `compare` can run."""


@dataclass(frozen=True)
class Plan:
    sizes: tuple[Size, ...]
    methods: tuple[str, ...]
    repeats: int

    @classmethod
    def of(cls, sizes: Sequence[object], methods: Sequence[str], repeats: int) -> Plan:
        """Sizes and methods may be comma-separated. dc brings its unmatched form along."""
        names = [name.strip() for text in methods for name in text.split(",")] or CONTENDERS
        for name in names:
            if name not in CONTENDERS:
                known = ", ".join(CONTENDERS)
                raise UsageError(f"--method must be among {known}, not {quote(name)}.")
        if not isinstance(repeats, int) or repeats < 1:
            raise UsageError(f"--repeats must be a whole number from 1 up, not {quote(repeats)}.")
        chosen = []
        for name in names:
            chosen += [name, UNMATCHED] if name == "dc" else [name]
        counts = [Size.of(size) for text in sizes for size in str(text).split(",")]
        return cls(tuple(dict.fromkeys(counts)), tuple(dict.fromkeys(chosen)), repeats)


def options_of_run(base: Options, method: str, seed: int) -> Options:
    clustering = method in ("dc", UNMATCHED)
    return replace(
        base,
        method="dc" if clustering else method,
        power=base.power if clustering else None,
        match_marginals=False if method == UNMATCHED else None,
        stress=base.stress if method in ("dc", "support") else (),
        seed=seed,
    )
