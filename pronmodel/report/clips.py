"""Spoken examples of the largest changes."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import soundfile

from pronmodel.corpus.audio import FULL_SCALE, read_audio
from pronmodel.corpus.datadir import DataDir, Segment
from pronmodel.errors import UtteranceError
from pronmodel.evidence.model import Evidence
from pronmodel.lexicon.model import Phones

_RATE = 16000
_MARGIN_SECONDS, _LONGEST_SECONDS = 0.25, 3.0


class Clip(NamedTuple):
    phones: str
    utterance: str
    address: str
    """A data URL."""


def change_clips(
    changes: Sequence[Mapping[str, Any]], evidence: Evidence, data: DataDir | None, limit: int
) -> dict[str, Clip]:
    """For each of the first words, a token of the variant that gained most. Without audio there are none."""
    segments, clips = {u.id: u.segment for u in data.utterances} if data else {}, {}
    for change in changes[: limit if segments else 0]:
        phones = max(change["variants"], key=lambda v: v["after"] - (v["before"] or 0))["phones"]
        if (token := _clearest_token(evidence, change["word"], tuple(phones.split()))) is not None:
            name = evidence.utterances[token["utterance"]]
            try:
                clips[change["word"]] = Clip(phones, name, _cut(segments[name], token["start"], token["end"]))
            except UtteranceError:  # features or log-likelihoods may have come without their audio
                continue
    return clips


def _clearest_token(evidence: Evidence, word: str, phones: Phones) -> np.void | None:
    """The one where `phones` leads the other candidates by most."""
    if phones not in evidence.pronunciations:
        return None
    number, sizes = evidence.pronunciations.index(phones), evidence.tokens["num_candidates"]
    ends, leads = np.cumsum(sizes), {}
    for token in np.flatnonzero(evidence.tokens["word"] == evidence.words.index(word)):
        own = evidence.candidates[ends[token] - sizes[token] : ends[token]]
        if (is_it := own["pronunciation"] == number).any():
            scores = own["log_likelihood"]
            leads[token] = scores[is_it][0] - scores[~is_it].max(initial=-np.inf)
    return evidence.tokens[max(leads, key=leads.__getitem__)] if leads else None


def _cut(segment: Segment, start: float, end: float) -> str:
    first = segment.start + max(start - _MARGIN_SECONDS, 0)
    last = min(segment.start + end + _MARGIN_SECONDS, first + _LONGEST_SECONDS)
    samples, file = read_audio(replace(segment, start=first, end=last), _RATE), io.BytesIO()
    soundfile.write(file, np.clip(samples / FULL_SCALE, -1, 1), _RATE, "PCM_16", format="WAV")
    return "data:audio/wav;base64," + base64.b64encode(file.getvalue()).decode()
