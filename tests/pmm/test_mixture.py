import numpy as np
import pytest

from pronmodel.pmm.mixture import train_mixture
from tests.toy import evidence_of, lexicon_of, noisy_scores, weights_of

PRIOR = lexicon_of("w a", "w b", "w c", "unspoken 3 a", "unspoken 1 b")
CANDIDATES = [("a",), ("b",), ("c",)]


@pytest.mark.parametrize("strength", [0, 2])
def test_em_recovers_planted_weights_and_never_loses_likelihood(strength):
    rng = np.random.default_rng(0)
    said = rng.choice(3, 6000, p=[0.7, 0.25, 0.05])
    evidence = evidence_of(("w", noisy_scores(rng, CANDIDATES, CANDIDATES[index])) for index in said)
    lexicon, history = train_mixture(PRIOR, evidence, prior_strength=strength)
    expected = {"w a": 0.7, "w b": 0.25, "w c": 0.05, "unspoken a": 0.75, "unspoken b": 0.25}
    assert weights_of(lexicon) == pytest.approx(expected, abs=0.02)
    assert len(history) > 3
    assert np.diff(history).min() > -1e-9


def test_the_prior_counts_as_tokens():
    lexicon, _ = train_mixture(PRIOR, evidence_of([("w", {("a",): 0.0})]), prior_strength=3)
    assert [variant.probability for variant in lexicon["w"]] == pytest.approx([0.5, 0.25, 0.25])


def test_one_iteration_gives_the_mean_posterior():
    evidence = evidence_of([("w", {("a",): 0.0, ("b",): np.log(3)}), ("w", {("c",): -1e4})])
    lexicon, _ = train_mixture(PRIOR, evidence, prior_strength=0, iterations=1)
    assert [variant.probability for variant in lexicon["w"]] == pytest.approx([0.125, 0.375, 0.5])
