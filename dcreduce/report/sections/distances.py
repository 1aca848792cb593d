"""The energy distance, also on ranks, and the Cramér statistic, beside random rows'."""

from __future__ import annotations

from .. import advice
from ..distances import by_chance, cramer_by_chance, cramer_factor, measure
from ..verdict import rank_notes
from .section import Entry, Section, Subject


def _measure(subject: Subject) -> Entry:
    reduced = subject.reduced
    dataset = reduced.dataset
    size = reduced.size
    plain = subject.statistics
    ranks = plain
    if reduced.options.scale != "rank" and any(d.is_number for d in dataset.space.dimensions):
        [ranks] = measure([reduced], reduced.options.seed, subject.progress, on_ranks=True)
    factor = cramer_factor(dataset, size)
    errors = None
    if plain.errors:
        errors = {"energy_distance": plain.errors[0], "cramer_statistic": plain.errors[1] * factor}
    fields = {
        "energy_distance": plain.energy,
        "random_energy_distance": by_chance(dataset, plain, size),
        "rank_energy_distance": ranks.energy,
        "random_rank_energy_distance": by_chance(dataset, ranks, size),
        "cramer_statistic": plain.cramer * factor,
        "random_cramer_statistic": cramer_by_chance(dataset, plain, size),
        "metrics": "estimate" if errors else "exact",
        "standard_error": errors,
    }
    return Entry(fields, [] if reduced.units else rank_notes(fields, advice.for_ranks(reduced)))


SECTION = Section(_measure)
