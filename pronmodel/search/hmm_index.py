"""Asks a model for each of its distinct HMMs once, however many contexts share it."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pronmodel.acoustics.model import EDGE, AcousticModel, Hmm, Unit
from pronmodel.lexicon.phones import POSITION_SUFFIXES


def model_units(model: AcousticModel, positions: Sequence[str] = POSITION_SUFFIXES) -> list[Unit]:
    """Every phone in each of `positions`, and the pause between words."""
    units = {model.unit(phone, position) for phone in model.phone_set.phones for position in positions}
    return sorted({*units, model.unit(model.phone_set.optional_silence, "")})


class HmmIndex:
    def __init__(self, model: AcousticModel) -> None:
        self.contexts = [EDGE, *model_units(model)]
        self._model, self._places = model, {unit: place for place, unit in enumerate(self.contexts)}
        self._numbers: dict[Unit, NDArray[np.int32]] = {}
        self._by_key: dict[int, int] = {}
        self._examples: list[tuple[Unit, Unit, Unit]] = []
        self._hmms: dict[int, Hmm] = {}

    def __len__(self) -> int:
        """The HMMs that have a number so far."""
        return len(self._examples)

    def numbers(self, unit: Unit) -> NDArray[np.int32]:
        """The number of its HMM, for each left and each right one of `contexts`."""
        if unit not in self._numbers:
            table = self._model.hmm_keys(unit, self.contexts)
            keys, firsts, inverse = np.unique(table, return_index=True, return_inverse=True)
            for key, first in zip(keys.tolist(), firsts.tolist(), strict=True):
                if self._by_key.setdefault(key, len(self._examples)) == len(self._examples):
                    left, right = divmod(first, len(self.contexts))
                    self._examples.append((self.contexts[left], unit, self.contexts[right]))
            numbers = np.array([self._by_key[key] for key in keys.tolist()], np.int32)
            self._numbers[unit] = numbers[inverse].reshape(table.shape)
        return self._numbers[unit]

    def number(self, left: Unit, unit: Unit, right: Unit) -> int:
        return int(self.numbers(unit).item(self._places[left], self._places[right]))

    def hmm(self, number: int) -> Hmm:
        if number not in self._hmms:
            self._hmms[number] = self._model.hmm(*self._examples[number])
        return self._hmms[number]


@functools.lru_cache(maxsize=1)
def hmm_index(model: AcousticModel) -> HmmIndex:
    """Shared, so that the jobs of later passes inherit what it holds."""
    return HmmIndex(model)
