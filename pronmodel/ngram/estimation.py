"""Interpolated, modified Kneser-Ney smoothing (Chen and Goodman, "An empirical study of smoothing
techniques for language modeling")."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pronmodel.ngram.model import END, MARKS, ROOT, START, Automaton, NGram, Trie

# For counts of 0, 1, 2 and more, where the data are too few to estimate them.
_USUAL_DISCOUNTS = np.array([0, 0.5, 1.0, 1.5])
_MOST_TAKEN = 0.98


def estimate_ngram(sentences: Iterable[Sequence[str]], vocabulary: Iterable[str], order: int) -> NGram:
    """Every symbol of `vocabulary` gets a probability, seen or not. The sentences may have no other."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys([*MARKS, *vocabulary]))}
    text = [n for sentence in sentences for n in (START, *(numbers[name] for name in sentence), END)]
    return NGram(tuple(numbers), kneser_ney(np.array(text, np.int32), len(numbers), order))


def kneser_ney(
    text: NDArray[np.int32], num_symbols: int, order: int, discount_scale: float = 1.0
) -> Automaton:
    """`text` is sentences in a row, each between `START` and `END`. The usual discounts are scaled."""
    trie, counts, bounds = _count(text, num_symbols, order)
    contexts = trie.keys // num_symbols
    probabilities, left_over = np.full(len(counts), 1 / (num_symbols - 1)), np.ones(len(counts))
    for first, end in pairwise(bounds):
        own, context = counts[first:end], contexts[first:end]
        taken = np.minimum(discount_scale * _discounts(own)[np.minimum(own, 3)], _MOST_TAKEN * own)
        totals = np.bincount(context, own)
        seen = np.flatnonzero(totals)
        left_over[seen] = np.bincount(context, taken)[seen] / totals[seen]
        lower = probabilities[trie.suffixes[first:end]]
        probabilities[first:end] = (own - taken) / np.maximum(totals[context], 1) + left_over[context] * lower
    left_over[ROOT] = 1.0
    return Automaton.of_trie(trie, np.log(probabilities), np.log(left_over))


def _count(
    text: NDArray[np.int32], num_symbols: int, order: int
) -> tuple[Trie, NDArray[np.int64], list[int]]:
    """The n-grams, their counts, and where each order's begin.

    An n-gram that longer ones end with counts once for each of those, however often they occur.
    """
    trie = Trie(num_symbols)
    nodes = trie.add_order(np.full(num_symbols, ROOT), np.arange(num_symbols))[text]
    positions, bounds = np.arange(len(text)), [1, len(trie.keys)]
    counts = [np.bincount(nodes[text != START], minlength=len(trie.keys))]
    for _ in range(order - 1):
        extended = text[positions] != END
        positions = positions[extended] + 1
        nodes = trie.add_order(nodes[extended], text[positions])
        counts.append(np.bincount(nodes - bounds[-1]))
        bounds.append(len(trie.keys))
    continuations = np.bincount(trie.suffixes, minlength=len(trie.keys))
    return trie, np.where(continuations > 0, continuations, np.concatenate(counts)), bounds


def _discounts(counts: NDArray[np.int64]) -> NDArray[np.float64]:
    having, sizes = np.bincount(np.minimum(counts, 5), minlength=6)[1:5], np.arange(1, 4)
    if not having.all():
        return _USUAL_DISCOUNTS
    discounts = sizes - (sizes + 1) * having[0] / (having[0] + 2 * having[1]) * having[1:] / having[:-1]
    return np.append(0, discounts) if (discounts > 0).all() else _USUAL_DISCOUNTS
