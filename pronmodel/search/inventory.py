"""A lexicon's entries as arrays of a model's units, sorted so that they form a prefix tree for each word."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pronmodel.lexicon.model import Lexicon, Phones, PhoneSet, Pronunciation, UtteranceSilence, WordSilence
from pronmodel.lexicon.phones import noise_phone, position_suffixes

Integers = NDArray[np.int32]

# The columns of `Entries.weights`.
PAUSE_BEFORE, SPEECH_BEFORE, PAUSE_AFTER, SPEECH_AFTER = range(4)

_EVEN_ODDS = WordSilence(0.5)


class Units(Protocol):
    """All that an inventory needs of a model."""

    @property
    def phone_set(self) -> PhoneSet: ...

    def unit(self, phone: str, position: str) -> int: ...


class Entries(NamedTuple):
    """Word `w` has the entries from `word_starts[w]`, and entry `e` the units from `unit_starts[e]`."""

    word_starts: Integers
    unit_starts: Integers
    units: Integers
    shared: Integers
    """How many leading phones an entry has in common with the one before it."""
    weights: NDArray[np.float64]
    """Log weights of entering and of leaving an entry. Leaving includes its probability.

    The last row is the utterance's: its start is left, and its end is entered.
    """
    silence: int


class Inventory:
    """The last word stands for all that the lexicon lacks, and is pronounced as noise.

    Each word's best variant has a weight of one; without `max_normalize`, only if it had more.
    """

    def __init__(self, lexicon: Lexicon, model: Units, max_normalize: bool = True) -> None:
        self._numbers = {word: number for number, word in enumerate(lexicon)}
        self.phones: list[Phones] = []
        """The pronunciation of each entry."""
        word_starts, unit_starts, units, shared, weights = [0], [0], list[int](), [], []
        for variants in [*lexicon.values(), (Pronunciation((noise_phone(model.phone_set),)),)]:
            best = max(0.0 if max_normalize else 1.0, *(variant.probability for variant in variants)) or 1.0
            previous: tuple[object, ...] = ()
            for variant in sorted(variants, key=_sort_key):
                # Entries share phones only if they are entered with the same weights, and never a last one.
                path = _sort_key(variant)[:-1]
                shared.append(max(_common_length(path, previous) - 1, 0))
                previous = path
                units += map(model.unit, variant.phones, position_suffixes(len(variant.phones)))
                unit_starts.append(len(units))
                weights.append(_log_weights(variant.probability / best, variant.silence or _EVEN_ODDS))
                self.phones.append(variant.phones)
            word_starts.append(len(self.phones))
        weights.append(_log_weights(1.0, WordSilence(*(lexicon.silence or UtteranceSilence())[:3])))
        self.entries = Entries(
            np.array(word_starts, np.int32),
            np.array(unit_starts, np.int32),
            np.array(units, np.int32),
            np.array(shared, np.int32),
            np.array(weights),
            model.unit(model.phone_set.optional_silence, ""),
        )

    @property
    def unknown(self) -> int:
        return len(self._numbers)

    def numbers(self, words: tuple[str, ...]) -> Integers:
        return np.array([self._numbers.get(word, self.unknown) for word in words], np.int32)


def _sort_key(variant: Pronunciation) -> tuple[object, ...]:
    return ((variant.silence or _EVEN_ODDS)[1:], *variant.phones)


def _common_length(a: tuple[object, ...], b: tuple[object, ...]) -> int:
    length = min(len(a), len(b))
    return next((index for index in range(length) if a[index] != b[index]), length)


def _log_weights(probability: float, silence: WordSilence) -> list[float]:
    leaving = probability * silence.after, probability * (1 - silence.after)
    return [math.log(max(weight, 1e-30)) for weight in (*silence[1:], *leaving)]
