"""The likeliest strings of each word's HMM."""

import heapq
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from pronmodel import defaults
from pronmodel.lexhmm.model import LexicalHmm
from pronmodel.lexhmm.trellis import EMISSIONS
from pronmodel.lexicon.model import Lexicon, Phones, Pronunciation

_Weighted = tuple[float, Phones]


def likeliest_variants(model: LexicalHmm, max_variants: int = defaults.MAX_VARIANTS) -> Lexicon:
    """Each word's strings, the best first, with their exact probabilities.

    They are found among the likeliest paths on which no state loops twice.
    """
    width = 2 * max_variants + 2

    @cache
    def outcomes(row: int) -> list[_Weighted]:
        skip, enter, loop, leave = model.table[row, :EMISSIONS].tolist()
        firsts, loops = (
            [(own[n], (model.phones[n],)) for n in np.argsort(-own)[:width]]
            for own in (model.first_emissions[row], model.loop_emissions[row])
        )
        endings = sorted([(leave, ()), *((loop * p * leave, own) for p, own in loops)], reverse=True)
        return heapq.nlargest(
            width, [(skip, ()), *((enter * p, own) for p, own in _joined(firsts, endings, width))]
        )

    pairs: dict[tuple[str, Phones], None] = {}
    for word, variant in model.lexicon.entries():
        paths: list[_Weighted] = [(1.0, ())]
        for row in model.rows(word, variant.phones):
            paths = _joined(paths, outcomes(row), width)
        pairs.update({(word, phones): None for _, phones in paths if phones})
    scored = zip(pairs, model.log_probabilities(pairs), strict=True)
    found = Lexicon((word, Pronunciation(phones, math.exp(score))) for (word, phones), score in scored)
    return found.map_words(lambda _, own: sorted(own, key=lambda v: -v.probability)[:max_variants])


def _joined(heads: Sequence[_Weighted], tails: Sequence[_Weighted], width: int) -> list[_Weighted]:
    """Both are the best first, so a pair's ranks bound how many others beat it."""
    pairs = ((p * q, a + b) for rank, (p, a) in enumerate(heads, start=1) for q, b in tails[: width // rank])
    return sorted(pairs, reverse=True)[:width]
