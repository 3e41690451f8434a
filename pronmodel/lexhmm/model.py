"""Which row of probabilities each phone of each word has."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pronmodel.errors import InputError, Problems
from pronmodel.lexhmm.syllables import Syllabifier, unmarked
from pronmodel.lexhmm.trellis import EMISSIONS, Corpus, Doubles, Ragged, expect
from pronmodel.lexicon.model import Lexicon, Phones
from pronmodel.ngram.model import NGram

MAX_PHONES = 2000
"""Of one string. Its trellis then takes some 100 MB."""


class Example(NamedTuple):
    """Some words, and the phones that they were heard as."""

    words: Sequence[str]
    phones: Phones


class Part(NamedTuple):
    """What a run of rows models: a `phone`, a `syllable`, or an entry of a word."""

    kind: str
    phones: Phones
    is_final: bool
    """Whether it ends a word. Always false in the published model, which cannot tell."""
    word: str = ""


class Rows(NamedTuple):
    first: int
    emits_alone: bool
    """If not, only the transitions are its own."""


@dataclass(frozen=True, eq=False)
class LexicalHmm:
    """An HMM for each word. It emits phones, and its probabilities sum to one over all strings."""

    lexicon: Lexicon
    """The canonical entries, with any syllable marks. Each word's weights sum to one."""
    phones: Phones
    syllabifier: Syllabifier
    published: bool
    parts: Mapping[Part, Rows]
    table: Doubles
    phone_ngram: NGram
    """For the phone loop that feeds it."""

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {phone: number for number, phone in enumerate(self.phones)}

    @property
    def first_emissions(self) -> Doubles:
        return self.table[:, EMISSIONS : EMISSIONS + len(self.phones)]

    @property
    def loop_emissions(self) -> Doubles:
        return self.table[:, EMISSIONS + len(self.phones) :]

    def syllables(self, phones: Phones) -> Iterator[Part]:
        syllables = self.syllabifier.split(phones)
        for number, own in enumerate(syllables, start=1):
            yield Part("syllable", own, number == len(syllables) and not self.published)

    def whole(self, word: str, phones: Phones) -> Part:
        return Part("word", unmarked(phones), not self.published, word)

    def shared_rows(self, part: Part) -> list[int]:
        finals = [False] * (len(part.phones) - 1) + [part.is_final]
        return [self.parts[Part("phone", (p,), f)].first for p, f in zip(part.phones, finals, strict=True)]

    def rows(self, word: str, phones: Phones, coarse: bool = False) -> list[int]:
        """One for each phone of an entry. If `coarse`, parts that share their emissions count as unseen."""
        rows: list[int] = []
        whole = self.whole(word, phones)
        for part in [whole] if whole in self.parts else self.syllables(phones):
            own = self.parts.get(part)
            if own and (own.emits_alone or not coarse):
                rows += range(own.first, own.first + len(part.phones))
            else:
                rows += self.shared_rows(part)
        return rows

    def with_words(self, lexicon: Lexicon) -> LexicalHmm:
        """With those words of `lexicon` that it lacks. They are made of its syllables and phones."""
        added, problems = lexicon.subset(word for word in lexicon if word not in self.lexicon), Problems()
        for word, variant in added.entries():
            if not unmarked(variant.phones):
                problems.add(variant.where, f"{word!r} has no phones but syllable marks")
            for phone in sorted(set(unmarked(variant.phones)) - self.numbers.keys()):
                problems.add(variant.where, f"{word!r} has the phone {phone!r}, which the model lacks")
        problems.raise_any(f"The model has: {' '.join(self.phones)}")
        return replace(self, lexicon=Lexicon([*self.lexicon.entries(), *added.normalized().entries()]))

    def log_probabilities(self, pairs: Iterable[tuple[str, Phones]]) -> list[float]:
        """The natural log of P(phones | word), for each pair.

        The empty string has the chance that every state is skipped. A string with an unknown phone has none.
        """
        examples = [Example((word,), unmarked(tuple(phones))) for word, phones in pairs]
        known = np.array([self.numbers.keys() >= set(own.phones) for own in examples], bool)
        found = self.example_scores(
            [own if ok else own._replace(phones=()) for own, ok in zip(examples, known, strict=True)]
        )
        return np.where(known, found, -np.inf).tolist()

    def example_scores(self, examples: Sequence[Example]) -> Doubles:
        """Log probabilities. All words and phones must be the model's."""
        corpus, words = self.corpus(examples)
        priors = np.array([variant.probability for _, variant in words.entries()], np.float64)
        return expect(corpus, self.table, priors, np.zeros((0, 0)), np.zeros(0))

    def corpus(self, examples: Sequence[Example]) -> tuple[Corpus, Lexicon]:
        """The examples in arrays, and the words whose entries those number."""
        numbers = {word: n for n, word in enumerate(dict.fromkeys(w for own in examples for w in own.words))}
        for word in (word for word in numbers if word not in self.lexicon):
            raise InputError(f"the HMM lexicon has no word {word!r}")
        for own in (own for own in examples if len(own.phones) > MAX_PHONES):
            raise InputError(f"a string for {own.words[0]!r} has over {MAX_PHONES} phones")
        words = self.lexicon.subset(numbers)
        return Corpus(
            Ragged.of([numbers[word] for word in own.words] for own in examples),
            Ragged.of([self.numbers[phone] for phone in own.phones] for own in examples),
            np.cumsum([0, *map(len, words.values())], dtype=np.int64),
            Ragged.of(self.rows(word, variant.phones) for word, variant in words.entries()),
        ), words
