import math

import numpy as np
import pytest

from pronmodel.ngram.estimation import estimate_ngram
from pronmodel.ngram.model import END, step
from tests.toy import sentence_score


@pytest.mark.parametrize("order", [1, 2, 3, 6])
@pytest.mark.parametrize("size", [0, 3, 300])
def test_every_state_sums_to_one(order, size):
    rng = np.random.default_rng(0)
    sentences = [rng.choice(list("abcde"), rng.integers(6)).tolist() for _ in range(size)]
    vocabulary, automaton = estimate_ngram(sentences, "abcdef", order)
    for state in range(len(automaton.backoffs)):
        total = sum(math.exp(step(automaton, state, symbol)[1]) for symbol in range(END, len(vocabulary)))
        assert total == pytest.approx(1, abs=1e-5)


def test_a_word_that_follows_many_words_is_likelier_after_a_new_one():
    sentences = [["san", "francisco"]] * 9 + [[word, "glasses"] for word in "abc"]
    model = estimate_ngram(sentences, ["san", "francisco", "glasses", *"abcd"], 2)
    assert sentence_score(model, ["d", "glasses"]) > sentence_score(model, ["d", "francisco"])
