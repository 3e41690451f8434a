"""Matches the words of transcripts to those of a lexicon."""

import logging
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace

from pronmodel.corpus.datadir import DataDir
from pronmodel.errors import InputError, listing

logger = logging.getLogger(__name__)

# These are punctuation to Unicode, but they are spoken, or they mark events as in "[noise]".
_MEANINGFUL = frozenset("#%&@*[]{}")


def match_words(
    data: DataDir, vocabulary: Collection[str], quiet: bool = False
) -> tuple[DataDir, Counter[str]]:
    """Respell the transcripts as `vocabulary` does, and count the words that it lacks.

    An exact match comes first. Otherwise a word takes the one entry that differs from it only in Unicode
    form, case or surrounding punctuation. Tokens of punctuation alone are dropped. `quiet` is for
    a caller that will see to the unknown words.
    """
    counts = Counter(word for utterance in data.utterances for word in utterance.words)
    respelled = near_matches([word for word in counts if word not in vocabulary], vocabulary)
    if respelled:
        examples = (f"{old!r} as {new!r}" if new else f"{old!r} as no word" for old, new in respelled.items())
        logger.warning(
            "%d transcript words match the lexicon but for case, punctuation or Unicode form; read %s",
            len(respelled),
            listing(examples, 5),
        )
        utterances = (
            replace(
                u,
                words=tuple(filter(None, (respelled.get(w, w) for w in u.words))),
                written=u.written or u.words,
            )
            for u in data.utterances
        )
        data = replace(data, utterances=tuple(utterances))
    unknown = Counter({w: count for w, count in counts.items() if w not in vocabulary and w not in respelled})
    if unknown and not quiet:
        words = listing(f"{word} ({count})" for word, count in unknown.most_common())
        if unknown.total() == counts.total():
            raise InputError(f"{data.path / 'text'}: the lexicon has none of its words: {words}")
        logger.warning("%d transcript words are not in the lexicon: %s", len(unknown), words)
    return data, unknown


def near_matches(words: list[str], vocabulary: Collection[str]) -> dict[str, str]:
    """The entry of each word that has one, or "" for a word of punctuation alone."""
    if not words:
        return {}
    indexes: list[tuple[Callable[[str], str], dict[str, list[str]]]] = [(_composed, {}), (_folded, {})]
    for key, index in indexes:
        for entry in vocabulary:
            index.setdefault(key(entry), []).append(entry)

    def match(word: str) -> str | None:
        word = _composed(word)
        for form in (word, _trimmed(word, keep="'"), _trimmed(word, keep="")):
            if not form:
                return ""
            for key, index in indexes:
                if entries := index.get(key(form)):
                    return entries[0] if len(entries) == 1 else None
        return None

    return {word: found for word in words if (found := match(word)) is not None}


def _composed(word: str) -> str:
    return unicodedata.normalize("NFC", word).replace("’", "'")


def _folded(word: str) -> str:
    return _composed(_composed(word).casefold())


def _trimmed(word: str, keep: str) -> str:
    marks = {c for c in word if unicodedata.category(c)[0] == "P" and c not in _MEANINGFUL and c not in keep}
    return word.strip("".join(marks))
