"""Finds the utterances whose audio does not say their transcript."""

import logging
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from pronmodel.acoustics.emissions import Emissions
from pronmodel.kaldi.stream import Matrix

logger = logging.getLogger(__name__)

_SAMPLED_FRAMES = 64
# A word on its own is too little to judge by, so each utterance is credited with some frames that fit.
_TRUSTED_FRAMES = 12
# Right transcripts of native speech lie below the lowest limit, and wrong ones above it. An accent or
# a mismatched channel raises all misfits, so the limit follows the corpus's upper quartile.
_LOWEST_LIMIT, _HIGHEST_LIMIT = 0.28, 0.45
_QUARTILE_FACTOR = 1.6
_SUSPECT_MEDIAN = 0.35


def measure_misfit(frames: Matrix, pdfs: NDArray[np.int32], emissions: Emissions, gain: float) -> float:
    """0 if each frame's aligned pdf is the likeliest of all, and 1 if it is no likelier than the median.

    `gain` is the log-likelihood that the best candidates add to the aligned pronunciations'. Without it,
    the tokens with most to teach would be the first to be left out.
    """
    if not len(frames):
        return 0.0
    times = np.linspace(0, len(frames) - 1, min(_SAMPLED_FRAMES, len(frames))).astype(int)
    scores = np.maximum(emissions.log_likelihoods(frames[times]), -1e6)
    best, middle = scores.max(axis=1), scores.shape[1] // 2
    shortfall = np.sum(best - scores[np.arange(len(times)), pdfs[times]]) - gain * len(times) / len(frames)
    misfit = shortfall / max(np.sum(best - np.partition(scores, middle)[:, middle]), 1e-6)
    return float(misfit * len(frames) / (len(frames) + _TRUSTED_FRAMES))


def doubted(misfits: Mapping[str, float], limit: float | None) -> dict[str, str]:
    """The utterances over `limit`, each with the reason. By default the limit suits the corpus."""
    values = list(misfits.values()) or [0.0]
    if (median := np.median(values)) > _SUSPECT_MEDIAN:
        logger.warning(
            "most utterances fit badly (median misfit %.2f): check the transcripts, and that the model "
            "suits this language, sample rate and these features; --max-misfit inf keeps them all",
            median,
        )
    if limit is None:
        quartile = float(np.percentile(values, 75, method="lower"))
        limit = min(max(_QUARTILE_FACTOR * quartile, _LOWEST_LIMIT), _HIGHEST_LIMIT)
    return {
        name: f"the audio does not seem to say the transcript (misfit {misfit:.3f}, over {limit:.3f})"
        for name, misfit in misfits.items()
        if misfit > limit
    }
