"""Pictures, drawn by matplotlib without a display. Importing this module does not import it."""

from __future__ import annotations

import io
import os
import warnings
from importlib.util import find_spec
from typing import Any

from ...errors import UsageError

FORMATS = ("png", "svg", "pdf")


def check(path: Any) -> str:
    """The picture's format. Called before any work, so that a run never fails at its end."""
    form = "png" if path is None else os.path.splitext(path)[1].lower().lstrip(".")
    if form not in FORMATS:
        raise UsageError(f"--plot {path}: the name must end in .png, .svg or .pdf.")
    try:
        found = find_spec("matplotlib")
    except ImportError:
        found = None
    if found is None:
        raise UsageError(
            "--plot needs matplotlib: pip install matplotlib, or dcreduce's extra with pip install "
            "'.[plot]'."
        )
    return form


def render(figure: Any, form: str) -> bytes:
    """The figure's bytes, with no date or random id in them."""
    import matplotlib

    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(form)
    data = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "dcreduce"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure.savefig(data, format=form, dpi=110, metadata=undated)
    return data.getvalue()
