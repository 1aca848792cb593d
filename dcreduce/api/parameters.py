"""The descriptions of parameters that several public docstrings share."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

DATA = """\
data : DataFrame, array, dict of columns, path or list of paths
    A pandas or polars frame or series, anything with the Arrow stream interface, or a 1-D or 2-D
    array, whose columns are known by position. A path may be a folder, a glob or an s3:// URL."""

TABLE = """\
columns, exclude : name or list of names, optional
    The columns to use, or to leave out. A name may be a pattern such as "load*". By default every
    numeric column is used. A named text column is a category, and a named date is a time.
text : name or list of names, optional
    Columns of free text, which are matched by their words. It implies `rows`.
categories : bool
    Also use every text or boolean column of up to 100 values. It is the default only in a split.
by : name, list of names or array of shape (N,), optional
    Groups, each of which gets its exact share.
weights : name or array of shape (N,), optional
    How many times each row counts.
scale : {"standard", "none", "rank"}
    Divide each column by its standard deviation (the default), leave it, or use its ranks.
missing : {"keep", "drop", "error"}
    What to do with rows that have a missing value. They are kept by default.
date_format : str, optional
    A strptime format, where day and month cannot be told apart.
delimiter, decimal, encoding, sheet, table, skip, header : optional
    Override what is detected in a file: the separator, the decimal mark, the text's encoding, the
    sheet's name or number, one of several tables by number or JSON path, the lines to skip at the
    top, and whether there is a header.
na : value or list of values, optional
    More cells to read as missing, such as -999.
keep_totals : bool
    Keep the rows of a file that add up other rows. By default they are set aside.
metrics : {"auto", "exact", "estimate"}
    How the report's distances are computed. "auto" is exact up to 30,000 rows.
seed : int or numpy Generator
    The same seed gives the same result. The default is 0.
threads : int, optional
    By default, the cores that this process may use. No result depends on it.
memory : int or str, optional
    A ceiling, in bytes or as in "2G". By default half of the machine's memory.
scheduler : str, optional
    The address of a Dask scheduler, or "local"."""

POINTS = """\
all_columns : bool
    Return every column of the data, and fit categories and dates too.
rows : bool
    Choose distinct rows of the data, with all their columns, in place of new points.
weighted : bool
    Choose rows and weights together, for right totals in every group, rare ones too. The rows get a
    column "weight", and are no fair sample without it. Short for `rows`, `all_columns` and
    `calibrate` at once.
target : name or list of names, optional
    Weighted rows that put first these columns' means within each value of the others, and their
    slopes. Each value of a rare outcome gets enough rows to compare.
pivot : str or list of str, optional
    Weighted rows that are right in each cell of these groupings, as in ["race,precinct",
    "date.hour"]. A key is a column, or a date's year, quarter, month, weekday or hour.
each : bool
    With `by`, give every group `size` points, or all its rows, and a column "weight".
within : float, optional
    In place of a size: about the fewest points at which 19 in 20 random filters select a share of
    them that is within this much of the data's. In an `update`, about the fewest changes.
together : name or array of shape (N,), optional
    Choose whole units, such as customers. The size then counts units.
calibrate : bool
    Weigh the points so that every mean is exact.
keep_extremes : name or list of names, optional
    With `rows` or `period`, include the extremes of these columns.
key : name or list of names, optional
    The columns that say which row is which. In an `update`, a row whose cells have changed then
    stays, and takes the new ones.
power : float or "auto"
    The power k of the distances in distributional clustering: 0, or from 1 up. Tuned by default.
match_marginals : bool, optional
    Give each column the data's distribution, and keep tied columns together. By default it is on
    for "dc" and "support".
period : str, int or timedelta, optional
    Choose whole periods of a time series, such as "1d", "1w" or 24 rows, with weights.
stress : name or list of names, optional
    With `period`, which way is hard, as in ["load", "-wind"]. "none" ignores the joint tails.
segments : int, optional
    Merge the steps of each period, or else of the whole series, into so many runs."""


def with_parameters(function: Documented) -> Documented:
    """Fill the places {DATA}, {TABLE} and {POINTS} in a docstring."""
    text = inspect.cleandoc(function.__doc__ or "")
    for name, lines in {"DATA": DATA, "TABLE": TABLE, "POINTS": POINTS}.items():
        text = text.replace(f"{{{name}}}", lines)
    function.__doc__ = text
    return function
