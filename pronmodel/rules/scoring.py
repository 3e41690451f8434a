"""Probabilities for the variants of any word, from those of the rules that derive them."""

import math
from collections.abc import Iterator
from typing import Literal

from pronmodel.lexicon.model import Derivation, Lexicon, Pronunciation, Variants
from pronmodel.rules.model import RuleSet

Combination = Literal["geometric", "product"]


def apply_probabilities(rules: RuleSet, tagged: Lexicon, combine: Combination = "geometric") -> Lexicon:
    """Weight each derivation by its base form's weight and its tags' probabilities, and sum by variant.

    The geometric mean is the paper's: it keeps derivations with many tags from being penalized. The
    product is the model that training fits. A word's probabilities sum to one, and variants with
    none are dropped.
    """
    chances = {}
    for name, probability in rules.probabilities.items():
        chances[f"+{name}"], chances[f"-{name}"] = probability, 1 - probability

    def weighted(derivation: Derivation) -> Derivation:
        source, tags, weight = derivation
        chance = math.prod([chances[tag] for tag in tags])
        return Derivation(
            source, tags, weight * (chance ** (1 / len(tags)) if tags and combine == "geometric" else chance)
        )

    def scored(_: str, variants: Variants) -> Iterator[Pronunciation]:
        derivations = [tuple(d for d in map(weighted, v.derivations) if d.weight) for v in variants]
        total = sum(derivation.weight for own in derivations for derivation in own)
        if not total:  # a rule that is certain would leave the word with no phones
            yield variants[0]
        for variant, own in zip(variants, derivations, strict=True):
            if own:
                share = sum(derivation.weight for derivation in own) / total
                yield Pronunciation(variant.phones, share, variant.silence, own, variant.where)

    return tagged.map_words(scored)
