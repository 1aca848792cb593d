"""--update repeats the options that made a sample, unless the user has typed others."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ...errors import Pressing, UsageError, sentences, shell_word
from ...options import Options
from ...options.fields import WEIGHING
from ...read.sources import is_absent
from ...read.table import Table
from ...request.requests import Earlier, to_reduce
from .record import Record, record_of
from .sample import StoredSample

_YIELDS_TO = {
    "method": ("power", "match_marginals"),
    "columns": ("exclude", "categories"),
    **dict.fromkeys(("target", "pivot"), ("method", "power", "match_marginals", "scale")),
}
"""For an option that is typed, the recorded ones that went with its old value."""


class Repeated(NamedTuple):
    keywords: dict[str, Any]  # the options of this run
    earlier: Earlier | None = None
    record: Record | None = None
    notes: tuple[str, ...] = ()


def repeated(
    typed: Mapping[str, Any], has_size: bool, stored: Any, report: str | None = None
) -> Repeated:
    """`typed` has no defaults, and `stored` is what --update names, if anything.

    `report` is where this run's goes, and so perhaps the last one's.
    """
    if stored is None:
        return Repeated(dict(typed))
    if is_absent(stored):
        if not (has_size or typed.get("within")):
            raise UsageError(f"{stored} does not exist yet, so give -n for a fresh sample.")
        note = f"{stored} does not exist yet, so this is a fresh sample."
        return Repeated(dict(typed), Earlier(exists=False), notes=(note,))
    record, notes = record_of(stored, report)
    if record is None:
        return Repeated(dict(typed), Earlier(exists=True), notes=tuple(notes))
    return with_record(typed, has_size, record)


def with_record(typed: Mapping[str, Any], has_size: bool, record: Record) -> Repeated:
    overridden = {"within", *typed}  # the size that --within chose is the file's
    for name in typed.keys() & _YIELDS_TO.keys():
        overridden.update(_YIELDS_TO[name])
    taken = {name: value for name, value in record.options.items() if name not in overridden}
    notes: list[str] = []
    if any(map(typed.get, WEIGHING)) and taken.pop("calibrate", False):
        notes.append("The sample was made with --calibrate, which an update does not repeat.")
    size = f"-n {record.asked}" if record.asked and not (has_size or typed.get("within")) else ""
    if flags := sentences(size, as_flags(_beyond(taken, typed))):
        notes.append(Pressing(f"Repeating {flags} from {record.name}."))
    return Repeated(
        taken | dict(typed), Earlier(True, record.name, set(taken)), record, tuple(notes)
    )


def _beyond(taken: Mapping[str, Any], typed: Mapping[str, Any]) -> dict[str, Any]:
    """Without what the typed options imply anyway."""
    if any(map(typed.get, WEIGHING)):
        return {n: v for n, v in taken.items() if n not in ("weighted", "rows", "all_columns")}
    return dict(taken)


def options_of_update(stored: StoredSample, data: Table, check: Options) -> Options:
    """Those that an update would run with, after a check with these options."""
    record = stored.design.record
    if record is None:
        exclude = tuple(stored.excluded(data, check)[0])
        keywords = vars(replace(check, within=None, exclude=exclude))
    else:
        typed = {name: getattr(check, name) for name in ("key", "threads", "memory", "scheduler")}
        typed = {name: value for name, value in typed.items() if value}
        keywords = with_record(typed, False, record).keywords
    return to_reduce(keywords, update=Earlier(exists=True)).options


def flags_of_update(stored: StoredSample, options: Options) -> str:
    """What must be typed for that update, beside the options that say how the data is read."""
    record = stored.design.record
    if record is not None:
        is_new = options.key and list(options.key) != record.options.get("key")
        return as_flags({"key": options.key}) if is_new else ""
    names = (
        "by",
        "each",
        "together",
        "columns",
        "exclude",
        "weights",
        "key",
        "scale",
        "missing",
        "seed",
    )
    chosen = {n: getattr(options, n) for n in names if getattr(options, n) != getattr(Options(), n)}
    return sentences(design_flags(options), as_flags(chosen))


def design_flags(options: Options) -> str:
    """The flags that say what kind of sample these options make."""
    if options.weighted:
        aims = as_flags({"target": options.target, "pivot": options.pivot})
        return sentences(aims or "--weighted", as_flags({"text": options.text}))
    kinds = {"all_columns": options.all_columns, "rows": options.rows, "text": options.text}
    return as_flags({name: value for name, value in kinds.items() if value})


def as_flags(options: Mapping[str, Any]) -> str:
    """As they would be typed."""
    words = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append("-a" if name == "all_columns" else f"--{'' if value else 'no-'}{flag}")
        else:
            for item in value if isinstance(value, list | tuple) else [value]:
                words += [f"--{flag}", shell_word(str(item))]
    return " ".join(words)
