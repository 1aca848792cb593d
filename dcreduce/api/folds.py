"""Balanced folds as a scikit-learn splitter, which needs no import of scikit-learn."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any, Unpack

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..core.arrays import Ints
from ..errors import UsageError
from ..options import Options, Parts
from ..read.frames import as_arrow, frame_of
from ..read.names import Names
from ..read.table import unique_names
from ..read.values import as_floats, as_labels, whole
from .calls import split
from .keywords import SplitKeywords
from .wording import in_keywords, names_keywords

CLASSES = 100
"""A target of whole numbers or text with up to this many values is a class label."""

# A continuous target is cut into so many bands, if each then has this many rows in a fold.
BANDS = 8
BAND_ROWS = 200


class Folds:
    """Folds that each have the distribution of X and y together, for `cv=`.

    A class label gets its exact share of every fold, and `groups` are kept whole. Scores are
    steadier than with random folds, and a little higher: test rows have neighbours in training.

    Parameters
    ----------
    n_splits : int
        The number of folds, at least 2.
    **options
        The keywords of `dcreduce.split`, such as `seed` and `columns`.

    Examples
    --------
    >>> from dcreduce import Folds
    >>> X = [[1.0], [1.1], [5.0], [5.1]]
    >>> [sorted(round(X[row][0]) for row in test) for _, test in Folds(2).split(X)]
    [[1, 5], [1, 5]]
    """

    @names_keywords
    def __init__(self, n_splits: int = 5, **options: Unpack[SplitKeywords]) -> None:
        self.n_splits = len(Parts.of(n_splits).names)
        self._groups_alias: bool | str | None = True
        # A generator is drawn from once, so that every call of `split` gives the same folds.
        self._options: Any = {**options, "seed": Options.of(seed=options.get("seed")).seed}

    def __repr__(self) -> str:
        return f"Folds(n_splits={self.n_splits}, seed={self._options['seed']})"

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds. The arguments are there for scikit-learn, and are ignored."""
        return self.n_splits

    def get_metadata_routing(self) -> Any:
        """Like scikit-learn's own group splitters, it asks for `groups` unless told otherwise."""
        from sklearn.utils.metadata_routing import MetadataRequest

        request = MetadataRequest(owner=type(self).__name__)
        request.split.add_request(param="groups", alias=self._groups_alias)
        return request

    def set_split_request(self, *, groups: bool | str | None = True) -> Folds:
        """Under metadata routing: whether, or under what name, `groups` are passed to `split`."""
        self._groups_alias = groups
        return self

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Ints, Ints]]:
        """Yield the positions of the training rows and of the test rows, fold by fold.

        Parameters
        ----------
        X : table or array of shape (N, p)
        y : array of shape (N,), optional
            The target, which is balanced too.
        groups : array of shape (N,), optional
            Rows with the same value stay in one fold.
        """
        options = dict(self._options)
        try:
            cells = _cells(X)
        except UsageError as error:
            if y is None:
                raise
            warnings.warn(
                f"{in_keywords(str(error))} The folds are balanced on y alone.", stacklevel=2
            )
            cells = None
        if cells is not None and not hasattr(X, "columns"):  # an array's columns go by position
            names = Names(cells.column_names, positional=True)
            for key in {"columns", "exclude"} & {k for k, v in options.items() if v is not None}:
                options[key] = names.many(
                    getattr(Options.of(**{key: options[key]}), key), f"`{key}`"
                )
        if y is not None:
            target = _cells(np.asarray(y, dtype=object) if isinstance(y, list) else y, "y")
            options.setdefault("by", self._strata(target))
            columns = [*([] if cells is None else cells.columns), *target.columns]
            every = [*([] if cells is None else cells.column_names), *["<y>"] * target.num_columns]
            cells = pa.table(columns, names=unique_names(every))
        if groups is not None:
            options["together"] = np.asarray(groups)
        labels = split(cells, self.n_splits, **options).labels
        for fold in range(self.n_splits):
            yield np.flatnonzero(labels != fold), np.flatnonzero(labels == fold)

    def _strata(self, target: pa.Table) -> Ints | None:
        """Among many columns of X, a target that is only one more would count for little."""
        if target.num_columns > 1:
            return None
        cells = whole(target[0])
        cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
        if isinstance(cells.type, pa.BaseExtensionType) or pa.types.is_nested(cells.type):
            cells = as_labels(cells)  # such as pandas' intervals and periods
        found = pc.dictionary_encode(cells, "encode")
        numeric = pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type)
        if not numeric or len(found.dictionary) <= min(CLASSES, len(cells) // self.n_splits):
            return np.array(found.indices)
        bands = int(np.clip(len(cells) // (self.n_splits * BAND_ROWS), 1, BANDS))
        values = as_floats(cells)
        return np.nanquantile(values, np.arange(1, bands) / bands).searchsorted(values)


def _cells(data: Any, name: str = "X") -> pa.Table:
    if name == "y" and isinstance(data, np.ndarray) and data.shape[1:] == (1,):
        data = data[:, 0]
    if name == "y" and getattr(data, "ndim", 0) == 1:
        return pa.table({name: as_arrow(data)})
    return frame_of(data, name).table(name, Options()).cells()
