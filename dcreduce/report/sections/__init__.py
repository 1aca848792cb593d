"""The parts of the report, one to a file. docs/report.md describes each field."""

from . import (
    bias,
    columns,
    copied,
    correlation,
    curves,
    distances,
    groups,
    periods,
    rules,
    sizes,
    totals,
    tuning,
    unseen,
    worth,
)

SECTIONS = (
    bias.WORST_ANSWER,
    bias.CHECK,
    unseen.SECTION,
    worth.SECTION,
    copied.SECTION,
    columns.SECTION,
    curves.SECTION,
    distances.SECTION,
    totals.SECTION,
    correlation.SECTION,
    rules.SECTION,
    periods.SECTION,
    sizes.SECTION,
    groups.SECTION,
    tuning.SECTION,
)
"""In the order of their notes."""
