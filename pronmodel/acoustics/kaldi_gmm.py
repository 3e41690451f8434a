"""Kaldi's GMM models: on deltas or LDA+MLLT, with or without speaker-adaptive training."""

from collections.abc import Mapping, Sequence

import numpy as np

from pronmodel.acoustics.emissions import Emissions
from pronmodel.acoustics.features import FeaturePipeline
from pronmodel.acoustics.fmllr import Fmllr
from pronmodel.acoustics.kaldi_hmms import KaldiHmms
from pronmodel.acoustics.model import FeatureSource
from pronmodel.corpus.audio import check_audio
from pronmodel.corpus.datadir import DataDir, Utterance
from pronmodel.errors import InputError
from pronmodel.kaldi.gmm import Gmms, read_gmms
from pronmodel.kaldi.stream import Stream
from pronmodel.kaldi.transitions import TransitionModel
from pronmodel.kaldi.tree import Tree


class KaldiGmmModel(KaldiHmms):
    acoustic_scale = 0.1
    decoding_scale = 0.0714
    groups_by_speaker = True

    def __init__(
        self,
        name: str,
        phones: Mapping[str, int],
        tree: Tree,
        transitions: TransitionModel,
        gmms: Gmms,
        pipeline: FeaturePipeline,
        alignment_model: Stream | None,
    ) -> None:
        """`alignment_model` is `final.alimdl`, which only a speaker-adapted model has."""
        super().__init__(name, phones, tree, transitions)
        if len(gmms.starts) - 1 != transitions.num_pdfs:
            raise InputError(
                f"{name}: final.mdl has {len(gmms.starts) - 1} mixtures for {transitions.num_pdfs} pdfs"
            )
        if pipeline.lda is not None and len(pipeline.lda) != pipeline.dimension:
            raise InputError(f"{name}: the LDA matrix and final.mdl differ in dimension")
        self._pipeline = pipeline
        self.frame_shift = pipeline.mfcc.frame_shift / 1000
        self.emissions = Emissions.of_gmms(gmms)
        self.adaptation: Fmllr | None = None
        if alignment_model is not None and pipeline.transforms is None:
            TransitionModel.read(alignment_model)
            independent = read_gmms(alignment_model)
            same_shape = independent.inverse_variances.shape == gmms.inverse_variances.shape
            if not (same_shape and np.array_equal(independent.starts, gmms.starts)):
                raise InputError(f"{name}: final.alimdl and final.mdl do not have the same Gaussians")
            self.adaptation = Fmllr(Emissions.of_gmms(independent), self.emissions)

    def check(self, data: DataDir) -> None:
        if data.utterances[0].features is None:
            self._pipeline.check_raw_dimension(
                self._pipeline.mfcc.num_ceps, "the MFCC settings (--mfcc-config)"
            )
            check_audio(data, int(self._pipeline.mfcc.sample_frequency))

    def features(self, utterances: Sequence[Utterance]) -> FeatureSource:
        speakers: dict[str, list[Utterance]] = {}
        for utterance in utterances:
            speakers.setdefault(utterance.speaker, []).append(utterance)
        sources = {speaker: self._pipeline.for_speaker(own) for speaker, own in speakers.items()}
        return lambda utterance: sources[utterance.speaker](utterance)
