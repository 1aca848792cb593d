"""Open delimited text files as one table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

import pyarrow as pa

from ...engines.runner import Runner
from ...engines.spool import Blob, Spool
from ...errors import DataError, counted, quote
from ...options import Options
from ..names import Named, Names
from ..table import Column, Part, Table, Widened, all_names
from ..text import encodings
from ..text.evidence import Evidence, proven_mark
from ..text.layout import are_rows_of_gaps, blank_line_notes, hollow_notes
from ..text.parsing import Flaws, NotUtf8Error, TextPart, TextSurvey, is_hollow, survey
from ..text.records import LINE_END, record_pattern, records
from ..text.sniff import Sniffed, sniff
from ..text.windows import LINE_LIMIT, line_end, line_number
from . import Files

PART = 4 << 20
"""Bytes of text in a part. Smaller parts were slower to parse, and larger ones no quicker."""


@dataclass
class _TextFile:
    name: str
    raw: Blob
    encoding: str
    guessed: bool = False
    careful: bool = False  # whether cuts between parts must be found by following the quotes
    decimal: str | None = None  # the mark, where the rows contradict the two ends
    hollow: bool = False  # whether lines of nothing but separators have proved to be rows


@dataclass
class _Read:
    """One file, surveyed."""

    name: str
    sniffed: Sniffed
    parts: list[TextPart]
    evidence: dict[str, Evidence]
    notes: list[str]
    info: dict[str, Any]


def read(given: Files) -> Table:
    """Survey the files. What is parsed is kept if the text is a small share of the budget."""
    name = given.name
    options = given.options
    files = [(s.name, blob) for s, blob in given.blobs]
    spool = given.work.spool
    runner = given.work.runner
    room = given.work.budget // 8
    size = sum(blob.size for _, blob in files)
    opened = [_TextFile(n, blob, options.encoding or encodings.declared(blob)) for n, blob in files]
    reads = [_read(file, options, spool, runner, size <= room) for file in opened]
    first = reads[0]
    if not all(read.sniffed.dialect.header for read in reads):
        for other in reads:
            if len(other.evidence) != len(first.evidence):
                raise DataError(
                    f"{other.name} and {first.name} differ in width, and not both name their "
                    "columns."
                )
    names, added = all_names([(read.name, list(read.evidence)) for read in reads])
    columns = [_column(n, [read for read in reads if n in read.evidence], options) for n in names]
    notes = [f"{r.name}: {note}" if len(reads) > 1 else note for r in reads for note in r.notes]
    if len(reads) > 1 and len(notes) > 8:
        notes[8:] = [f"{len(notes) - 8:,} more notes on these files are not shown."]
    held = sum(p.parsed.nbytes for read in reads for p in read.parts if p.parsed is not None)
    parts: list[Part] = []
    for read in reads:
        lacking = [column for column in names if column not in read.evidence]
        for part in read.parts:
            gaps = dict.fromkeys(lacking, pa.nulls(part.rows if lacking else 0, pa.string()))
            parts.append(Widened(part, pa.table(gaps)) if lacking else part)
    return Table(name, columns, parts, first.info, notes + added, held=held + spool.held)


def _column(name: str, reads: Sequence[_Read], options: Options) -> Column:
    evidence = Evidence()
    for read in reads:
        evidence.merge(read.evidence[name])
    numeric = next((read for read in reads if read.evidence[name].is_numeric), None)
    for read in reads:
        seen = read.evidence[name]
        if (
            numeric
            and seen.words
            and not (seen.numbers or seen.flags)
            and not (evidence.is_numeric and seen.marked)
        ):
            raise DataError(
                f"column {quote(name)} holds text in {read.name} but numbers in {numeric.name}."
            )
    sniffed = reads[0].sniffed
    if not options.decimal:
        evidence.settle(sniffed.dialect.decimal, sniffed.dialect.delimiter)
    decimal = sniffed.dialect.decimal
    sure = sniffed.sure
    column = evidence.column(name, decimal, sure, options.na)
    unsettled = column.kind == "numeric" and not (sure or +evidence.only)
    if unsettled and evidence.either[","] and sniffed.dialect.delimiter not in ",;":
        example = quote(evidence.examples["either,"])
        problem = (
            f"column {quote(name)} has numbers such as {example}, where the comma may mark "
            "thousands or decimals. Pass --decimal '.' for thousands, or --decimal ',' for "
            "decimals."
        )
        return replace(column, problem=problem)
    return column


def _read(file: _TextFile, options: Options, spool: Spool, runner: Runner, keep: bool) -> _Read:
    """Survey one file, and again whenever its rows prove a first guess wrong."""
    blob = encodings.to_utf8(file.raw, file.encoding, file.name, spool)
    while True:
        try:
            if read := _attempt(file, blob, options, runner, keep):
                return read
        except NotUtf8Error:
            if options.encoding or file.guessed:
                raise DataError(f"{file.name} is not valid UTF-8. Name its --encoding.") from None
            file.encoding = encodings.guess(blob)
            file.guessed = True
            blob = encodings.to_utf8(blob, file.encoding, file.name, spool, guessed=True)


def _attempt(
    file: _TextFile, blob: Blob, options: Options, runner: Runner, keep: bool
) -> _Read | None:
    sniffed = sniff(blob, file.name, options)
    if file.decimal:
        every = frozenset(sniffed.dialect.names)
        dialect = replace(sniffed.dialect, decimal=file.decimal, unproven=every)
        sniffed = replace(sniffed, dialect=dialect, sure=True)
    if file.hollow:
        sniffed = replace(sniffed, dialect=replace(sniffed.dialect, hollow=True))
    blob = sniffed.blob
    dialect = sniffed.dialect
    notes = list(sniffed.notes)
    if re.search("[\udc80-\udcff]", "".join([*dialect.names, *notes])) or any(
        "\\udc" in note for note in notes if not file.guessed and not options.encoding
    ):
        raise NotUtf8Error
    # A wrong name is refused before the long read. --exclude may name a column of the points.
    Named(replace(options, exclude=()), Names(dialect.names))
    cuts = _cuts(blob, sniffed, file)
    blank = [TextPart(blob.cut(start, stop), dialect) for start, stop in pairwise(cuts)]
    evidence = {name: Evidence() for name in dialect.names}
    parts = []
    flaws = []
    blank_lines = 0
    sizes = [part.blob.size for part in blank]
    surveys = runner.map("Reading (bytes)", partial(survey, keep=keep), blank, sizes)
    found: TextSurvey
    for start, part, found in zip(cuts, blank, surveys, strict=False):
        if found.flaws and found.flaws.unclosed is not None and len(blank) > 1 and not file.careful:
            file.careful = True
            return None
        flaws.append((start, found.flaws or Flaws()))
        blank_lines += found.blank_lines
        _refuse_long_row(file.name, blob, sniffed, *flaws[-1])
        parts.append(replace(part, rows=found.rows, regular=not found.flaws, parsed=found.parsed))
        for total, more in zip(evidence.values(), found.evidence, strict=True):
            total.merge(more)
    next(surveys, None)

    proven = proven_mark(evidence.values(), dialect.delimiter)
    if options.decimal:
        for seen in evidence.values():
            seen.insist(options.decimal)
    elif not sniffed.sure and proven not in (None, dialect.decimal):
        file.decimal = proven
        return None
    sniffed = replace(sniffed, sure=sniffed.sure or bool(proven))
    for name in reversed(dialect.names[1:]):
        if name not in sniffed.unnamed or evidence[name].numbers or evidence[name].words:
            break
        del evidence[name]  # made by a separator at the end of each line
    edge = evidence[dialect.names[0]]
    if (
        dialect.delimiter == "|"
        and dialect.names[0] in sniffed.unnamed
        and len(evidence) > 1
        and not (edge.numbers or edge.words)
    ):
        del evidence[dialect.names[0]]  # a Markdown table's left edge

    rows = sum(part.rows for part in parts)
    hollow = sum(found.hollow for _, found in flaws)
    filled = [(seen.numbers + seen.words, seen.is_numeric) for seen in evidence.values()]
    if hollow and are_rows_of_gaps(hollow, rows, filled):
        file.hollow = True
        return None
    notes += hollow_notes(hollow, rows) + blank_line_notes(blank_lines, rows)
    if all(0 < count < rows for count, _ in filled):
        parts += _last_rows_of_gaps(sniffed)
    notes += _flaw_notes(file.name, blob, sniffed, flaws)
    if file.guessed:
        notes.append(
            f"The text is not UTF-8, and is read as {file.encoding}; "
            "if it looks wrong, name its --encoding."
        )
    return _Read(
        file.name, sniffed, parts, evidence, notes, sniffed.info | {"encoding": file.encoding}
    )


def _last_rows_of_gaps(sniffed: Sniffed) -> list[TextPart]:
    """Where every column has gaps, the last rows may have nothing else. Many are padding."""
    end = sniffed.blob.cut(sniffed.stop, sniffed.padded_stop)
    lines = records(end.read().decode("utf-8", "replace"), sniffed.dialect.delimiter)
    count = sum(is_hollow(line, sniffed.dialect) for line in lines)
    dialect = replace(sniffed.dialect, hollow=True)
    return [TextPart(end, dialect, count, regular=False)] if 0 < count <= 5 else []


def _cuts(blob: Blob, sniffed: Sniffed, file: _TextFile) -> list[int]:
    """Offsets that cut the rows into parts.

    At first any line end will do. If that falls within a quoted cell, the part before it ends in
    an unclosed quote, and the file is cut again with care.
    """
    step = min(max(PART, sniffed.dialect.width << 14), 8 * PART)
    size = sniffed.stop - sniffed.start
    if size > 1.25 * step:
        step = size // (2 * -(-size // (2 * step)))  # an even number of equal parts
    some = re.compile(
        rf"(?:{record_pattern(sniffed.dialect.delimiter)}|[^\r\n]*+{LINE_END}){{1,64}}+".encode()
    )
    cuts = [sniffed.start]
    while sniffed.stop - cuts[-1] > step * 1.25:
        if file.careful:
            data = blob.read(cuts[-1], min(step + LINE_LIMIT, sniffed.stop - cuts[-1]))
            end = 0
            while end < step and (found := some.match(data, end)):
                end = found.end()
            cuts.append(line_end(blob, cuts[-1] + end - 1, file.name))
        else:
            cuts.append(line_end(blob, cuts[-1] + step, file.name))
    return [cut for cut in cuts if cut < sniffed.stop] + [sniffed.stop]


def _refuse_long_row(name: str, blob: Blob, sniffed: Sniffed, start: int, flaws: Flaws) -> None:
    if flaws.long:
        within, cells = flaws.long
        raise DataError(
            f"{name}, line {line_number(blob, start, within)}: {cells} cells, but the table has "
            f"{counted(len(sniffed.dialect.names), 'column')}. Quote cells that hold the "
            "separator, or check --delimiter and --skip."
        )


def _flaw_notes(
    name: str, blob: Blob, sniffed: Sniffed, flaws: Sequence[tuple[int, Flaws]]
) -> list[str]:
    """Notes on the rows that were mended, or the error for a file that stops in mid-row."""
    short = sum(found.short for _, found in flaws)
    start, last = flaws[-1]
    ended = blob.read(sniffed.stop - 1, 1) in b"\r\n"
    cut = last.last_short if not ended or (short == 1 and not sniffed.footer) else None
    cut = last.last_unclosed if cut is None and not ended else cut
    if cut is not None:
        raise DataError(
            f"{name} looks truncated: its last row, line {line_number(blob, start, cut)}, is "
            "incomplete. Fetch the file again, or remove that line."
        )
    notes = []
    if short:
        line = next(line_number(blob, at, found.first_short) for at, found in flaws if found.short)
        notes.append(
            f"{counted(short, 'row')} with too few cells, the first at line {line}: "
            "the other cells count as missing."
        )
    for at, found in flaws:
        if found.unclosed is not None:
            line = line_number(blob, at, found.unclosed)
            notes.append(f"Line {line} opens a quote that never closes; it is read as plain text.")
            break
    if skipped := sum(found.skipped for _, found in flaws):
        notes.append(f"Left out {counted(skipped, 'line')} of comments or repeated headers.")
    return notes
