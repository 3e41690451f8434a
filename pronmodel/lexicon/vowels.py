"""Tells vowels from consonants, in any phone set."""

import re
import unicodedata
from collections.abc import Collection
from itertools import pairwise

import numpy as np

from pronmodel.lexicon.model import Phones
from pronmodel.lexicon.phones import is_nonspeech

# In ARPAbet, SAMPA, pinyin and the IPA, a vowel's name opens with one of these, or is marked as syllabic.
_VOWEL = re.compile("[aeiouAEIOU@{æɐɑɒɔəɘɚɛɜɝɞɤɨɪɯɵɶøœʉʊʌʏ]|.*[\u0329\u030d=]")
_MOST_WITHOUT = 0.1


def find_vowels(pronunciations: Collection[Phones]) -> set[str]:
    """By their names, if that gives nearly every word one. Else by how phones alternate."""
    phones = sorted({phone for own in pronunciations for phone in own if not is_nonspeech(phone)})
    named = {phone for phone in phones if _VOWEL.match(unicodedata.normalize("NFD", phone).lstrip("ˈˌ'\"%"))}
    if len(phones) < 2 or (
        len(named) < len(phones) and _share_without(named, pronunciations) <= _MOST_WITHOUT
    ):
        return named
    numbers, neighbours = (
        {phone: n for n, phone in enumerate(phones)},
        np.full((len(phones), len(phones)), 1e-3),
    )
    pairs = [
        (numbers[a], numbers[b])
        for own in pronunciations
        for a, b in pairwise(own)
        if a in numbers and b in numbers
    ]
    np.add.at(neighbours, tuple(np.array(pairs, int).reshape(-1, 2).T), 1)
    neighbours += neighbours.T
    # The lowest eigenvector splits the phones so that neighbours are most often on opposite sides.
    scale = neighbours.sum(axis=0) ** -0.5
    signs = np.linalg.eigh(scale[:, None] * neighbours * scale)[1][:, 0] > 0
    sides = [
        {phone for phone, sign in zip(phones, signs, strict=True) if sign == side} for side in (True, False)
    ]
    return min(
        sides,
        key=lambda side: (_share_without(side, pronunciations) > _MOST_WITHOUT, _share(side, pronunciations)),
    )


def _share_without(vowels: set[str], pronunciations: Collection[Phones]) -> float:
    return sum(map(vowels.isdisjoint, pronunciations)) / len(pronunciations)


def _share(side: set[str], pronunciations: Collection[Phones]) -> float:
    """Words begin with a consonant more often than with a vowel."""
    return sum(own[0] in side for own in pronunciations) / len(pronunciations)
