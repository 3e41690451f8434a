"""Evidence from our own search: align each utterance, then score its tokens' candidates."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pronmodel.acoustics.features import apply_transform
from pronmodel.acoustics.model import AcousticModel, Adaptation, FeatureSource
from pronmodel.corpus.datadir import DataDir, Utterance
from pronmodel.corpus.intervals import Interval
from pronmodel.errors import UtteranceError
from pronmodel.evidence.failures import reported
from pronmodel.evidence.misfit import doubted, measure_misfit
from pronmodel.evidence.model import Evidence, Heard, Token
from pronmodel.jobs import Progress, run_shards
from pronmodel.kaldi.stream import Matrix
from pronmodel.lexicon.model import Lexicon, Phones
from pronmodel.search.aligner import CANDIDATE_BEAM, Aligner, Alignment

_SHARD_UTTERANCES = 16


class Tiers(NamedTuple):
    """The best path through an utterance. Pauses are in `phones` only."""

    words: list[Interval]
    phones: list[Interval]


@dataclass(frozen=True)
class Listener:
    """Speech, and the means to hear it.

    `max_misfit` leaves out utterances whose transcript fits worse than that; by default it suits the corpus.
    """

    data: DataDir
    model: AcousticModel
    acoustic_scale: float | None = None
    max_misfit: float | None = None
    nj: int | None = None
    progress: Progress | None = None

    def listen(self, lexicon: Lexicon, candidates: Lexicon | None = None) -> Evidence:
        """Align with `lexicon`, and score every variant in `candidates`, by default the same.

        Both must be in the model's phones, and spell their words as the transcripts do.
        """
        return self._run(lexicon, candidates or lexicon, with_tiers=False)[0]

    def align(self, lexicon: Lexicon) -> tuple[Evidence, dict[str, Tiers]]:
        """As `listen`, and also each utterance's best path."""
        return self._run(lexicon, lexicon, with_tiers=True)

    def _run(
        self, lexicon: Lexicon, candidates: Lexicon, with_tiers: bool
    ) -> tuple[Evidence, dict[str, Tiers]]:
        self.model.check(self.data)
        spoken = dict.fromkeys(word for utterance in self.data.utterances for word in utterance.words)
        aligner = Aligner(self.model, lexicon.subset(spoken), candidates.subset(spoken), self.acoustic_scale)
        offered = {word: [variant.phones for variant in candidates.get(word, ())] for word in spoken}
        work = _ShardListener(self.model, aligner, offered, with_tiers)
        shards, misfits, tiers, done = [], {}, {}, 0
        if self.progress:
            self.progress(done, len(self.data.utterances))
        for evidence, shard_misfits, shard_tiers in run_shards(work, self._shards(), self.nj):
            shards.append(evidence)
            misfits.update(shard_misfits)
            tiers.update(shard_tiers)
            done += len(evidence.utterances) + len(evidence.failures)
            if self.progress:
                self.progress(done, len(self.data.utterances))
        wrong = doubted(misfits, self.max_misfit)
        evidence = reported(Evidence.concatenate([shard.without(wrong) for shard in shards]), self.data)
        return evidence, {name: tier for name, tier in tiers.items() if name not in wrong}

    def _shards(self) -> list[list[Utterance]]:
        """They depend on the data alone, so that the result is the same for any number of jobs."""
        groups: dict[str, list[Utterance]] = {}
        for utterance in self.data.utterances:
            groups.setdefault(utterance.speaker if self.model.groups_by_speaker else utterance.id, []).append(
                utterance
            )
        shards: list[list[Utterance]] = []
        for group in groups.values():
            if not shards or len(shards[-1]) >= _SHARD_UTTERANCES:
                shards.append([])
            shards[-1] += group
        return shards


class _Shard(NamedTuple):
    evidence: Evidence
    misfits: dict[str, float]
    tiers: dict[str, Tiers]


@dataclass(frozen=True)
class _ShardListener:
    model: AcousticModel
    aligner: Aligner
    offered: dict[str, list[Phones]]
    with_tiers: bool

    def __call__(self, utterances: Sequence[Utterance]) -> _Shard:
        features, adaptation = self.model.features(utterances), self.model.adaptation
        transforms: dict[str, Matrix | None] = {}
        if adaptation:
            for speaker, own in groupby(utterances, key=lambda utterance: utterance.speaker):
                transforms[speaker] = adaptation.estimate(self._first_pass(list(own), features, adaptation))
        heard, misfits, tiers, failures = [], {}, {}, {}
        for utterance in utterances:
            try:
                frames, emissions = features(utterance), self.model.emissions
                if (transform := transforms.get(utterance.speaker)) is not None:
                    frames = apply_transform(frames, transform)
                elif adaptation:  # too little speech to adapt to
                    emissions = adaptation.emissions
                alignment = self.aligner.align(utterance.words, frames, emissions)
            except UtteranceError as error:
                failures[utterance.id] = str(error)
                continue
            scores = self.aligner.score_candidates(utterance.words, frames, emissions, alignment)
            out_of_beam = -CANDIDATE_BEAM / self.aligner.acoustic_scale
            gain = -sum(s.get(p, out_of_beam) for s, p in zip(scores, alignment.pronunciations, strict=True))
            speech = self.aligner.speech_frames(utterance.words, alignment)
            misfits[utterance.id] = measure_misfit(frames[speech], alignment.pdfs[speech], emissions, gain)
            times = (alignment.boundaries * self.model.frame_shift).round(6)
            spans = zip(utterance.words, times[alignment.spans].tolist(), scores, strict=True)
            tokens = [Token(word, start, end, candidates) for word, (start, end), candidates in spans]
            heard.append(Heard(utterance.id, utterance.speaker, times[-1], tokens))
            if self.with_tiers:
                tiers[utterance.id] = self._tiers(tokens, alignment, times.tolist())
        evidence = Evidence.build(
            heard,
            acoustic_scale=self.aligner.acoustic_scale,
            offered=self.offered,
            phones=self.model.phone_set.phones,
            failures=failures,
        )
        return _Shard(evidence, misfits, tiers)

    def _first_pass(
        self, utterances: Sequence[Utterance], features: FeatureSource, adaptation: Adaptation
    ) -> Iterator[tuple[Matrix, NDArray[np.int32]]]:
        for utterance in utterances:
            with contextlib.suppress(UtteranceError):  # the second pass gives the reason
                frames = features(utterance)
                alignment = self.aligner.align(utterance.words, frames, adaptation.emissions)
                speech = self.aligner.speech_frames(utterance.words, alignment)
                yield frames[speech], alignment.pdfs[speech]

    def _tiers(self, tokens: list[Token], alignment: Alignment, times: list[float]) -> Tiers:
        names = [self.model.phone_set.optional_silence] * len(alignment.units)
        for (first, end), phones in zip(alignment.spans, alignment.pronunciations, strict=True):
            names[first:end] = phones
        words = [Interval(token.start, token.end, token.word) for token in tokens]
        return Tiers(words, list(map(Interval, times, times[1:], names)))
