"""Free text as coordinates, by latent semantic analysis.

A text is the set of its terms: its words, their first letters, and its pairs of neighbouring words.
In a script without spaces every character is a word. With A, (texts, terms), holding

    log(texts / texts with the term)   where a text has the term,

and each row scaled to length 1, the coordinates are A's projection on its leading singular vectors,
again scaled to length 1. So texts are near each other if they use words that occur together.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints, make_rng
from .parallel import parallel_map

DIMENSIONS = 64
LONGEST = 2000
"""Of a longer text, so many characters count: half from its start, and half from its end."""
STEM = 4
"""A word's first so many letters are a term too, which joins its inflected forms."""
PAIR_WEIGHT = 0.5

# A term counts if so many texts have it, and if it is among so many of the commonest.
FEWEST_TEXTS = 3
MOST_TERMS = 20_000

CHARACTERS = 200_000
"""About so many are cut into terms at a time."""
WITHOUT_SPACES = (
    (0x0E00, 0x109F),  # Thai, Lao, Tibetan and Myanmar
    (0x1780, 0x17FF),  # Khmer
    (0x3040, 0x30FF),  # kana
    (0x3400, 0x9FFF),  # Han
    (0xF900, 0xFAFF),
)
SPACE, LETTER, SIGN = range(3)

Hashes = NDArray[np.uint64]


@dataclass(frozen=True, eq=False)
class Words:
    terms: Hashes  # rising
    axes: Floats  # (terms, dimensions), with each term's weight in it

    @classmethod
    def of(cls, texts: Sequence[str]) -> Words:
        """From a sample of a column's texts."""
        found = parallel_map(lambda chunk: _distinct(*_terms(chunk)), _chunks(texts))
        terms, counts = np.unique(np.concatenate(found), return_counts=True)
        least = FEWEST_TEXTS if len(texts) >= 500 else 2
        kept = np.sort(np.argsort(-counts, kind="stable")[:MOST_TERMS])
        kept = kept[(counts[kept] >= least) & (counts[kept] < len(texts))]
        terms = terms[kept]
        if not len(terms):
            return cls(terms, np.zeros((0, 1), np.float32))
        weights = np.log(len(texts) / counts[kept]) * np.where(terms % 2 == 1, PAIR_WEIGHT, 1)

        from scipy import sparse

        present = sparse.vstack(parallel_map(lambda chunk: _present(chunk, terms), _chunks(texts)))
        table = present @ sparse.diags(weights)
        lengths = np.sqrt(present @ weights**2).clip(1e-12)
        table = (sparse.diags(1 / lengths) @ table).astype(np.float32).tocsr()
        return cls(terms, (weights[:, None] * _leading_axes(table)).astype(np.float32))

    @property
    def dimensions(self) -> int:
        return int(self.axes.shape[1])

    def coordinates(self, texts: Sequence[str]) -> Floats:
        """(texts, dimensions). A text without any known term lies at the origin."""
        if not len(self.terms) or not len(texts):
            return np.zeros((len(texts), self.dimensions), np.float32)

        def project(chunk: Sequence[str]) -> Floats:
            sums = _present(chunk, self.terms) @ self.axes
            return np.asarray(sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-6))

        return np.vstack(parallel_map(project, _chunks(texts)))


def word_counts(texts: Sequence[str]) -> Ints:
    """Of each text. Two characters of a script without spaces count as one word."""
    _, kinds, starts, owners = _words(_chunks(texts, whole=True)[0])
    weights = np.where(kinds[starts] == SIGN, 0.5, 1)
    return np.bincount(owners, weights, len(texts)).astype(np.intp)


def _leading_axes(table: Any) -> Floats:
    """(terms, dimensions): right singular vectors, by subspace iteration from a random start."""
    count = min(DIMENSIONS + 16, *table.shape)
    axes = make_rng(0, "words").standard_normal((table.shape[1], count), np.float32)
    for _ in range(4):
        axes = np.linalg.qr(table.T @ (table @ axes))[0]
    projected = (table @ axes).astype(np.float64)
    variances, turn = np.linalg.eigh(projected.T @ projected)
    count = min(DIMENSIONS, int(np.count_nonzero(variances > 1e-6 * variances[-1])))
    return np.asarray(axes @ turn[:, ::-1][:, :count])


def _chunks(texts: Sequence[str], whole: bool = False) -> list[Sequence[str]]:
    half = LONGEST // 2
    cut = [t if len(t) <= LONGEST else f"{t[:half]} {t[-half:]}" for t in texts]
    ends = np.cumsum([len(text) + 1 for text in cut]) // CHARACTERS
    edges = [0, *([] if whole else np.flatnonzero(np.diff(ends)) + 1), len(cut)]
    return [cut[edges[at] : edges[at + 1]] for at in range(len(edges) - 1)]


@cache
def _kinds() -> Ints:
    """Of each character up to U+FFFF, and then of all beyond: rare Han and emoji."""
    kinds = np.array([unicodedata.category(chr(code))[0] in "LMN" for code in range(0x10001)])
    kinds = np.where(kinds, LETTER, SPACE).astype(np.int8)
    for first, last in WITHOUT_SPACES:
        kinds[first : last + 1] *= SIGN
    kinds[-1] = SIGN
    return kinds


def _words(texts: Sequence[str]) -> tuple[Hashes, Ints, Ints, Ints]:
    """All characters with their kinds; and where each word starts, and which text has it."""
    folded = [text.casefold() for text in texts]
    encoded = " ".join([*folded, ""]).encode("utf-32-le", "replace")
    codes = np.frombuffer(encoded, np.uint32)
    kinds = _kinds()[np.minimum(codes, 0x10000)]
    follows_letter = np.r_[False, kinds[:-1] == LETTER]
    starts = np.flatnonzero((kinds == SIGN) | ((kinds == LETTER) & ~follows_letter))
    ends = np.cumsum([len(text) + 1 for text in folded])
    return codes.astype(np.uint64), kinds, starts, ends.searchsorted(starts, "right")


def _terms(texts: Sequence[str]) -> tuple[Ints, Hashes]:
    """For each term that occurs, its text and its hash. A pair's hash is odd."""
    codes, kinds, starts, owners = _words(texts)
    if not len(starts):
        return owners, np.empty(0, np.uint64)
    first = np.zeros(len(codes), np.intp)
    first[starts] = starts
    places = np.arange(len(codes)) - np.maximum.accumulate(first)  # within the word
    letters = _mixed(codes + (places.astype(np.uint64) << np.uint64(32))) * (kinds != SPACE)
    words = np.add.reduceat(letters, starts)
    stems = np.add.reduceat(letters * (places < STEM), starts) + np.uint64(2)
    has_stem = np.add.reduceat(kinds == LETTER, starts, dtype=np.intp) >= STEM - 1
    is_pair = owners[1:] == owners[:-1]
    pairs = (_mixed(words[:-1]) + words[1:])[is_pair] | np.uint64(1)
    singles = np.r_[words, stems[has_stem]] & ~np.uint64(1)
    return np.r_[owners, owners[has_stem], owners[1:][is_pair]], np.r_[singles, pairs]


def _mixed(numbers: Hashes) -> Hashes:
    numbers = numbers * np.uint64(0x9E3779B97F4A7C15)
    numbers ^= numbers >> np.uint64(29)
    return numbers * np.uint64(0xBF58476D1CE4E5B9)


def _distinct(owners: Ints, hashes: Hashes) -> Hashes:
    """The hashes, once for each text that has them."""
    firsts = np.unique(hashes + _mixed(owners.astype(np.uint64)), return_index=True)[1]
    return hashes[firsts]


def _present(texts: Sequence[str], terms: Hashes) -> Any:
    """A sparse (texts, terms), with 1 where the text has the term."""
    from scipy import sparse

    owners, hashes = _terms(texts)
    places = terms.searchsorted(hashes).clip(max=len(terms) - 1)
    is_known = terms[places] == hashes
    ones = np.ones(int(is_known.sum()), np.float32)
    table = sparse.csr_matrix(
        (ones, (owners[is_known], places[is_known])), (len(texts), len(terms))
    )
    table.data[:] = 1
    return table
