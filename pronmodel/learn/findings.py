"""What explains a learned lexicon."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

from pronmodel.corpus.datadir import DataDir
from pronmodel.learn.mistakes import Mistake
from pronmodel.learn.tuning import Tuning
from pronmodel.lexicon.counting import Entry
from pronmodel.lexicon.model import Lexicon, Phones
from pronmodel.rules.report import RuleReport

_LEAST_CHANGE = 0.01
# Of the words that share a string, only this many of the commonest are paired.
_PAIRED_WORDS = 6


@dataclass(frozen=True)
class Findings:
    """All is in the phones of the evidence."""

    given: Lexicon
    learned: Lexicon
    counts: Mapping[Entry, float]
    """The tokens that each entry of `learned` explains."""
    mistakes: list[Mistake]
    written: list[RuleReport]
    discovered: list[RuleReport]
    tuning: Tuning | None
    unknown_words: Counter[str]
    """The transcript words that still have no entry."""
    guessed_words: list[str]
    """The new words that nothing was heard of."""
    data: DataDir | None

    @cached_property
    def word_rows(self) -> list[dict[str, Any]]:
        """The spoken and the new words, by the number of tokens that their moved probability stands for."""
        words = [*(word for word, _ in self.counts), *(w for w in self.learned if w not in self.given)]
        before, rows = self.given.subset(words).normalized(), []
        for word, variants in self.learned.subset(words).normalized().items():
            old = {variant.phones: variant.probability for variant in before.get(word, ())}
            tokens = round(sum(self.counts.get((word, v.phones), 0) for v in variants))
            moved = sum(max(v.probability - old.get(v.phones, 0.0), 0.0) for v in variants)
            own = [
                {
                    "phones": " ".join(v.phones),
                    "before": round(old[v.phones], 4) if v.phones in old else None,
                    "after": round(v.probability, 4),
                    "tokens": round(self.counts.get((word, v.phones), 0), 1),
                }
                for v in sorted(variants, key=lambda v: -v.probability)
            ]
            weight = round(moved * tokens, 2) if moved > _LEAST_CHANGE else 0
            rows.append({"word": word, "tokens": tokens, "moved": weight, "variants": own})
        return sorted(rows, key=lambda row: (-row["moved"], -row["tokens"], row["word"]))

    @cached_property
    def new_homophones(self) -> list[dict[str, Any]]:
        """Pairs of spoken words that share a pronunciation and did not, by the tokens that are at risk."""
        sharing: dict[Phones, list[tuple[float, str]]] = {}
        for (word, phones), count in self.counts.items():
            sharing.setdefault(phones, []).append((-round(count, 1), word))
        pairs = [
            (max(first[0], second[0]), [first[1], second[1]], [-first[0], -second[0]], phones)
            for phones, words in sharing.items()
            for first, second in combinations(sorted(words)[:_PAIRED_WORDS], 2)
            if not set(self._old(first[1])) & set(self._old(second[1]))
        ]
        return [{"words": w, "tokens": n, "phones": " ".join(phones)} for _, w, n, phones in sorted(pairs)]

    def _old(self, word: str) -> list[Phones]:
        return [variant.phones for variant in self.given.get(word, ())]
