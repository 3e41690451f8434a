"""Splits pronunciations into syllables, in any language."""

from collections import Counter
from collections.abc import Collection
from itertools import groupby, pairwise, takewhile
from typing import NamedTuple

from pronmodel.lexicon.model import Phones
from pronmodel.lexicon.vowels import find_vowels

MARKS = (".", "-")
"""Either may stand between the phones of an entry."""

# An onset must open this share of the words, and more than one, so that a few loans do not license it.
_RAREST_ONSET = 2e-4


class Syllabifier(NamedTuple):
    vowels: frozenset[str]
    onsets: frozenset[Phones]

    @classmethod
    def learn(cls, pronunciations: Collection[Phones]) -> "Syllabifier":
        """The onsets are the consonants that open words, or marked syllables."""
        vowels = frozenset(find_vowels([unmarked(own) for own in pronunciations]))
        starts = (part for own in pronunciations for part in _marked_parts(own) if vowels.intersection(part))
        counts = Counter(tuple(takewhile(lambda phone: phone not in vowels, part)) for part in starts)
        least = max(_RAREST_ONSET * counts.total(), 2)
        return cls(vowels, frozenset(onset for onset, n in counts.items() if n >= least or len(onset) == 1))

    def split(self, phones: Phones) -> list[Phones]:
        """At its marks, if any. Else each vowel takes the longest onset; with none, it is one syllable."""
        if len(parts := _marked_parts(phones)) > 1:
            return parts
        phones = unmarked(phones)
        nuclei = [place for place, phone in enumerate(phones) if phone in self.vowels]
        cuts = [
            next((cut for cut in range(before + 1, own) if phones[cut:own] in self.onsets), own)
            for before, own in pairwise(nuclei)
        ]
        return [phones[start:end] for start, end in pairwise([0, *cuts, len(phones)])]


def unmarked(phones: Phones) -> Phones:
    return tuple(phone for phone in phones if phone not in MARKS)


def _marked_parts(phones: Phones) -> list[Phones]:
    return [tuple(part) for is_mark, part in groupby(phones, MARKS.__contains__) if not is_mark]
