"""A result's summary as HTML, in which all text from the user's table stays text."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape

from ..errors import Aside, counted, printable
from ..report.summary import SummaryText
from .wording import in_keywords

MOST_LISTED = 100
NO_FORMULAS = "tex2jax_ignore mathjax_ignore"
"""Or Jupyter would set whatever stands between two dollar signs as mathematics."""


def as_html(
    summary: SummaryText,
    notes: Sequence[str],
    columns: Mapping[str, Mapping[str, str]],
    names: Iterable[str],
) -> str:
    """`columns` has, under each heading, some columns with the reason for each. `names` are all."""
    names = list(names)

    def words(text: str) -> str:
        return _text(in_keywords(text, names))

    parts = [f"<p>{words(summary.opening)}</p>", _table(summary.table)]
    if summary.verdict:
        parts.append(f"<p>{words(summary.verdict)}</p>")
    for heading, reasons in columns.items():
        if reasons:
            listed = [f"<code>{_text(name)}</code> ({_text(why)})" for name, why in reasons.items()]
            parts.append(f"<p><b>{heading}:</b> {', '.join(_first(listed))}</p>")
    if shown := [words(note) for note in dict.fromkeys(notes) if not isinstance(note, Aside)]:
        items = "".join(f"<li>{note}</li>" for note in _first(shown))
        parts.append(f"<p><b>Notes:</b></p><ul>{items}</ul>")
    return f'<div class="{NO_FORMULAS}">{"".join(parts)}</div>'


def _text(text: str) -> str:
    return escape(printable(text))


def _first(items: Sequence[str]) -> list[str]:
    more = len(items) - MOST_LISTED
    return [*items[:MOST_LISTED], *([f"and {counted(more, 'other')}"] if more > 0 else [])]


def _table(rows: Sequence[Sequence[str]]) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        first, *others = map(_text, row)
        cells = "".join(f'<{tag} style="text-align: right">{cell}</{tag}>' for cell in others)
        return f'<tr><{tag} style="text-align: left">{first}</{tag}>{cells}</tr>'

    if not rows:
        return ""
    body = "".join(line(row, "td") for row in rows[1:])
    return f"<table><thead>{line(rows[0], 'th')}</thead><tbody>{body}</tbody></table>"
