"""The features of `en-us`: PocketSphinx's own cepstra, less their mean, with two kinds of differences."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pocketsphinx

from pronmodel.acoustics.model import FeatureSource
from pronmodel.corpus.audio import read_audio
from pronmodel.corpus.datadir import Utterance
from pronmodel.errors import UtteranceError
from pronmodel.kaldi.stream import Matrix

SAMPLE_RATE = 16000
# The mean of a short utterance is mostly that of its phones, so this many frames of its speaker's join it.
_SPEAKER_FRAMES = 300


def sphinx_features(model: Path, utterances: Sequence[Utterance]) -> FeatureSource:
    """A speaker's mean is taken over these utterances."""
    cepstra = dict(_cepstra(model, utterances))
    by_speaker: dict[str, list[Matrix]] = {}
    for utterance in utterances:
        if not isinstance(own := cepstra[utterance.id], UtteranceError):
            by_speaker.setdefault(utterance.speaker, []).append(_audible(own))
    means = {speaker: np.concatenate(frames).mean(axis=0) for speaker, frames in by_speaker.items()}

    def frames_of(utterance: Utterance) -> Matrix:
        if isinstance(own := cepstra[utterance.id], UtteranceError):
            raise own
        audible = _audible(own)
        total = audible.sum(axis=0) + _SPEAKER_FRAMES * means[utterance.speaker]
        padded = np.pad(own - total / (len(audible) + _SPEAKER_FRAMES), ((3, 3), (0, 0)), "edge")
        deltas = padded[4:] - padded[:-4]
        return np.hstack([padded[3:-3], deltas[1:-1], deltas[2:] - deltas[:-2]])

    return frames_of


def _cepstra(model: Path, utterances: Sequence[Utterance]) -> Iterator[tuple[str, Matrix | UtteranceError]]:
    """PocketSphinx hands out its cepstra only as a log file, and only from a decoder with a search."""
    with tempfile.TemporaryDirectory() as folder:
        decoder = pocketsphinx.Decoder(
            hmm=str(model), lm=None, dict=None, mfclogdir=folder, ds=1000, topn=1, loglevel="FATAL"
        )
        decoder.set_align_text("<sil>")
        for utterance in utterances:
            try:
                samples = read_audio(utterance.segment, SAMPLE_RATE).round().clip(-32768, 32767)
            except UtteranceError as error:
                yield utterance.id, error
                continue
            decoder.reinit_feat()  # forgets the noise estimate of the utterance before
            decoder.start_utt()
            decoder.process_raw(samples.astype("<i2").tobytes(), no_search=True, full_utt=True)
            decoder.end_utt()
            (log,) = Path(folder).iterdir()
            cepstra = np.fromfile(log, ">f4", offset=4).astype(np.float32).reshape(-1, 13)
            log.unlink()
            silent = UtteranceError("the audio is silent, or shorter than one frame")
            yield utterance.id, cepstra if len(_audible(cepstra)) else silent


def _audible(cepstra: Matrix) -> Matrix:
    return cepstra[cepstra[:, 0] >= 0]
