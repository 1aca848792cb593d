"""The whole command to suggest to someone who has named a file and no size."""

from __future__ import annotations

import os
from collections.abc import Collection, Sequence
from itertools import count

from ..errors import shell_word
from ..places import report_beside


def whole_command(arguments: Sequence[str], typed: Collection[str]) -> str:
    """The `arguments` as they were given, and what they lack. `typed` names their options."""
    added = ["-n", "12" if "period" in typed else "200"]
    if "all_columns" not in typed:
        added.append("-a")
    if "output" not in typed and "to" not in typed:
        added += ["-o", _free_name()]
    end = arguments.index("--") if "--" in arguments else len(arguments)
    files = [] if "files" in typed else ["data.csv"]
    words = [*files, *arguments[:end], *added, *arguments[end:]]
    return " ".join(["dcreduce", *map(shell_word, words)])


def _free_name() -> str:
    """One under which the command would replace no file."""
    names = ("small.csv" if number == 1 else f"small{number}.csv" for number in count(1))
    return next(
        name
        for name in names
        if not (os.path.lexists(name) or os.path.lexists(report_beside(name)))
    )
