"""Log-likelihoods of frames under pdfs, computed only for the pdfs that a search asks about.

Kaldi's mixtures and PocketSphinx's tied ones are one kind of thing: a pdf weights the Gaussians of a
codebook in each of several streams. A pdf is scored on a block of consecutive frames at a time, since
a state that is alive in one frame mostly is in the next.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pronmodel.acoustics.lanes import (
    WIDTH,
    add,
    exp,
    load,
    log,
    maximum,
    multiply_add,
    repeat,
    store,
    subtract,
)
from pronmodel.kaldi.gmm import Gmms
from pronmodel.kaldi.stream import Matrix
from pronmodel.kernels import kernel

# Gaussians are scored four at a time, so that the processor need not wait on any one sum.
_GROUP = 4
_ABSENT = -1e30


class Emissions(NamedTuple):
    """With no Gaussians, a frame is itself the row of log-likelihoods."""

    gaussians: Matrix
    """A row each: a, b for each dimension and a last c, where the log density is sum(a x x + b x) + c."""
    starts: NDArray[np.int32]
    """Where the Gaussians of codebook `c` in stream `s` begin: at index `c * streams + s`."""
    streams: int
    codebooks: NDArray[np.int32]
    """The codebook of each pdf."""
    weights: Matrix
    """Each pdf's weights, stream after stream. No columns if the weights are already in the Gaussians."""

    @classmethod
    def given(cls, num_pdfs: int) -> Emissions:
        no_columns = np.empty((num_pdfs, 0), np.float32)
        return cls(
            np.empty((0, 1), np.float32), np.zeros(1, np.int32), 1, np.zeros(num_pdfs, np.int32), no_columns
        )

    @classmethod
    def of_gmms(cls, gmms: Gmms) -> Emissions:
        sizes = np.diff(gmms.starts)
        starts = np.cumsum([0, *(-(-sizes // _GROUP) * _GROUP)], dtype=np.int32)
        rows = gaussian_rows(gmms.means_over_variances, gmms.inverse_variances, gmms.weights)
        padded = np.zeros((starts[-1], rows.shape[1]), np.float32)
        padded[:, -1] = _ABSENT
        padded[np.arange(len(rows)) + np.repeat(starts[:-1] - gmms.starts[:-1], sizes)] = rows
        return cls(
            padded, starts, 1, np.arange(len(sizes), dtype=np.int32), np.empty((len(sizes), 0), np.float32)
        )

    @property
    def dimension(self) -> int:
        return self.streams * (self.gaussians.shape[1] // 2) or len(self.codebooks)

    def log_likelihoods(self, frames: Matrix) -> Matrix:
        """Every pdf on every frame."""
        return _score_all(self, np.ascontiguousarray(frames, np.float32))


class Scratch(NamedTuple):
    """What has been computed for the current block of frames. The `_block` arrays say for which block."""

    columns: Matrix
    columns_block: NDArray[np.int32]
    densities: Matrix
    peaks: Matrix
    codebook_block: NDArray[np.int32]
    scores: Matrix
    pdf_block: NDArray[np.int32]


def gaussian_rows(
    means_over_variances: Matrix, inverse_variances: Matrix, weights: Matrix | float = 1.0
) -> Matrix:
    linear, precision = means_over_variances.astype(np.float64), inverse_variances.astype(np.float64)
    rows = np.empty((len(linear), 2 * linear.shape[1] + 1), np.float32)
    rows[:, 0:-1:2], rows[:, 1:-1:2] = -0.5 * precision, linear
    rows[:, -1] = np.log(np.maximum(weights, 1e-30), dtype=np.float64) + 0.5 * np.sum(
        np.log(precision / (2 * np.pi)) - linear**2 / precision, axis=1
    )
    return rows


@kernel
def new_scratch(emissions: Emissions, frames: Matrix) -> Scratch:
    num_pdfs, num_codebooks = len(emissions.codebooks), len(emissions.starts)
    return Scratch(
        np.empty((frames.shape[1], WIDTH), np.float32),
        np.full(1, -1, np.int32),
        np.empty((len(emissions.gaussians), WIDTH), np.float32),
        np.empty((num_codebooks, WIDTH), np.float32),
        np.full(num_codebooks, -1, np.int32),
        np.empty((num_pdfs, WIDTH), np.float32),
        np.full(num_pdfs, -1, np.int32),
    )


@kernel
def score_block(emissions: Emissions, frames: Matrix, scratch: Scratch, block: int, pdf: int) -> None:
    """Fill `scratch.scores[pdf]` for the frames from `block * WIDTH` on."""
    scratch.pdf_block[pdf] = block
    first, last = block * WIDTH, len(frames) - 1
    if len(emissions.gaussians) == 0:
        for lane in range(WIDTH):
            scratch.scores[pdf, lane] = frames[min(first + lane, last), pdf]
        return
    if scratch.columns_block[0] != block:
        scratch.columns_block[0] = block
        for lane in range(WIDTH):
            for dimension in range(frames.shape[1]):
                scratch.columns[dimension, lane] = frames[min(first + lane, last), dimension]

    densities, weights, tied = scratch.densities, emissions.weights, emissions.weights.shape[1] > 0
    score, column = repeat(0.0), 0
    for stream in range(emissions.streams):
        codebook = emissions.codebooks[pdf] * emissions.streams + stream
        begin, end = emissions.starts[codebook], emissions.starts[codebook + 1]
        if scratch.codebook_block[codebook] != block:
            scratch.codebook_block[codebook] = block
            _score_codebook(
                emissions.gaussians, begin, end, scratch.columns, stream, densities, scratch.peaks, codebook
            )
        even = odd = repeat(0.0)
        for row in range(begin, end, 2):
            even = multiply_add(load(densities, row), repeat(weights[pdf, column] if tied else 1.0), even)
            odd = multiply_add(
                load(densities, row + 1), repeat(weights[pdf, column + 1] if tied else 1.0), odd
            )
            column += 2
        score = add(score, add(log(add(even, odd)), load(scratch.peaks, codebook)))
    store(scratch.scores, pdf, score)


@kernel
def _score_codebook(
    gaussians: Matrix,
    begin: int,
    end: int,
    columns: Matrix,
    stream: int,
    densities: Matrix,
    peaks: Matrix,
    codebook: int,
) -> None:
    """Store the highest log density of each frame in `peaks`, and all densities relative to it."""
    size = gaussians.shape[1] // 2
    peak = repeat(_ABSENT)
    for row in range(begin, end, _GROUP):
        g0, g1, g2, g3 = gaussians[row], gaussians[row + 1], gaussians[row + 2], gaussians[row + 3]
        s0, s1, s2, s3 = repeat(g0[-1]), repeat(g1[-1]), repeat(g2[-1]), repeat(g3[-1])
        for dimension in range(size):
            x, a, b = load(columns, stream * size + dimension), 2 * dimension, 2 * dimension + 1
            s0 = multiply_add(multiply_add(repeat(g0[a]), x, repeat(g0[b])), x, s0)
            s1 = multiply_add(multiply_add(repeat(g1[a]), x, repeat(g1[b])), x, s1)
            s2 = multiply_add(multiply_add(repeat(g2[a]), x, repeat(g2[b])), x, s2)
            s3 = multiply_add(multiply_add(repeat(g3[a]), x, repeat(g3[b])), x, s3)
        store(densities, row, s0)
        store(densities, row + 1, s1)
        store(densities, row + 2, s2)
        store(densities, row + 3, s3)
        peak = maximum(peak, maximum(maximum(s0, s1), maximum(s2, s3)))
    for row in range(begin, end):
        store(densities, row, exp(subtract(load(densities, row), peak)))
    store(peaks, codebook, peak)


@kernel
def _score_all(emissions: Emissions, frames: Matrix) -> Matrix:
    scratch = new_scratch(emissions, frames)
    result = np.empty((len(frames), len(emissions.codebooks)), np.float32)
    for first in range(0, len(frames), WIDTH):
        for pdf in range(result.shape[1]):
            score_block(emissions, frames, scratch, first // WIDTH, pdf)
        for lane in range(min(WIDTH, len(frames) - first)):
            for pdf in range(result.shape[1]):
                result[first + lane, pdf] = scratch.scores[pdf, lane]
    return result
