"""What the search needs from an acoustic model."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from pronmodel.acoustics.emissions import Emissions
from pronmodel.corpus.datadir import DataDir, Seconds, Utterance
from pronmodel.kaldi.stream import Matrix
from pronmodel.lexicon.model import PhoneSet

Unit = int
"""A model's number for a phone at a position in its word."""

EDGE: Unit = 0
"""The context beyond either end of an utterance."""

FeatureSource = Callable[[Utterance], Matrix]
"""Gives an utterance's frames, one a row, or raises `UtteranceError`."""


class HmmState(NamedTuple):
    entry_pdf: int
    """Scores the first frame in the state."""
    loop_pdf: int
    """Scores each further frame."""
    transitions: tuple[tuple[int, float], ...]
    """Target states with log probabilities. The target one past the last state leaves the phone."""


Hmm = tuple[HmmState, ...]
"""A phone's emitting states. It is entered at the first."""


class Adaptation(Protocol):
    """Estimates a speaker's feature transform from a first pass over that speaker's speech."""

    @property
    def emissions(self) -> Emissions:
        """Scores the frames before they are transformed."""

    def estimate(self, speech: Iterable[tuple[Matrix, NDArray[np.int32]]]) -> Matrix | None:
        """An affine transform, from frames of speech and the pdf of each; None if they are too few."""


class AcousticModel(Hashable, Protocol):
    """Which HMM a phone has in a context, and how likely a frame is in each of its states."""

    @property
    def phone_set(self) -> PhoneSet:
        """The phones, without word-position suffixes."""

    @property
    def frame_shift(self) -> Seconds: ...

    @property
    def acoustic_scale(self) -> float:
        """The customary weight of its log-likelihoods against log probabilities."""

    @property
    def decoding_scale(self) -> float:
        """The same against a language model."""

    @property
    def emissions(self) -> Emissions: ...

    @property
    def adaptation(self) -> Adaptation | None:
        """Present if features need a transform per speaker, and none was given."""

    @property
    def groups_by_speaker(self) -> bool:
        """Whether `features` must see all utterances of a speaker together."""

    def unit(self, phone: str, position: str) -> Unit:
        """`position` is `_B`, `_I`, `_E` or `_S`, or empty for silence between words."""

    def hmm(self, left: Unit, unit: Unit, right: Unit) -> Hmm: ...

    def hmm_keys(self, unit: Unit, contexts: Sequence[Unit]) -> NDArray[np.int64]:
        """A number for each left and right context. Equal numbers mean equal HMMs, whatever their units."""

    def check(self, data: DataDir) -> None:
        """Refuse a corpus for which no features can be had, before any work."""

    def features(self, utterances: Sequence[Utterance]) -> FeatureSource: ...
