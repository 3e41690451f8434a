"""Chooses a set of rules by what they gain and what they confuse, together."""

import numpy as np

from pronmodel.evidence.model import Evidence
from pronmodel.evidence.observations import Observations, Weights
from pronmodel.lexicon.model import Lexicon
from pronmodel.rules.model import RuleSet
from pronmodel.rules.training import Derivations
from pronmodel.scoring.confusion import Confusion

# What a rule must add to the scaled log-likelihood, and what a token that is recognized counts for there.
RULE_COST = 2.0
TOKEN_WORTH = 4.0
_OFF = 1e-9


def select_rules(rules: RuleSet, tagged: Lexicon, evidence: Evidence, rivals: Evidence) -> dict[str, float]:
    """The rules that stay, each with what it adds to the log-likelihood that the others give.

    From the least useful on, a rule goes if the set that is left is better without it.
    """
    observations, confusion = Observations.match(evidence, tagged), Confusion(tagged, rivals)
    derivations = Derivations(tagged, list(rules.probabilities), observations)
    probabilities = np.clip(list(rules.probabilities.values()), _OFF, 1 - _OFF)

    def merit(weights: Weights) -> Weights:
        """The log-likelihood, and that with the accuracy."""
        by_entry = derivations.by_entry(weights)
        by_entry /= observations.word_totals(by_entry)
        log_likelihood = observations.log_likelihood(by_entry)
        return np.array([log_likelihood, log_likelihood + TOKEN_WORTH * confusion.accuracy(by_entry)])

    def without(rule: int) -> Weights:
        return derivations.changed(weights, rule, probabilities[rule], _OFF)

    weights = derivations.weights(probabilities)
    best, kept = merit(weights), []
    for rule in sorted(range(len(probabilities)), key=lambda rule: -merit(without(rule))[1]):
        if (fewer := merit(without(rule)))[1] + RULE_COST > best[1]:
            weights, best = without(rule), fewer
        else:
            kept.append(rule)
    return {derivations.rules[rule]: float(best[0] - merit(without(rule))[0]) for rule in sorted(kept)}
