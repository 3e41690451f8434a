"""The letters of a word, in any script."""

import logging
import re
import unicodedata
from collections.abc import Collection, Iterable

from pronmodel.errors import listing

logger = logging.getLogger(__name__)

MAX_LETTERS = 100
_HANGUL = re.compile("[\uac00-\ud7a3]")


def letters_of(word: str) -> str:
    """Composed characters, but for Hangul's syllables, whose parts are its letters."""
    if word.isascii():
        return word
    composed = unicodedata.normalize("NFC", word).replace("’", "'")
    return _HANGUL.sub(lambda syllable: unicodedata.normalize("NFD", syllable[0]), composed)


def case_matters(words: Collection[str]) -> bool:
    """As in Buckwalter's transliteration, where capitals inside a word are other letters."""
    mixed = sum(not word.isupper() and word[1:] != word[1:].lower() for word in words)
    return mixed > len(words) / 5


def spell(words: Iterable[str], alphabet: Collection[str]) -> dict[str, str]:
    """Each word in the letters of `alphabet`. Says what was changed, and which words cannot be spelled.

    A letter that it lacks changes its case, or loses its accent; punctuation that it lacks is dropped.
    """
    written = {word: letters_of(word) for word in words}
    images = {letter: _image(letter, alphabet) for letter in set("".join(written.values()))}
    unknown = {letter for letter, image in images.items() if image is None}
    changed = {k for k, image in images.items() if image is not None and image.casefold() != k.casefold()}
    for letter in sorted(unknown | changed):
        outcome = (
            "left without a guess" if letter in unknown else f"read with {images[letter] or 'nothing'} for it"
        )
        having = listing((word for word, letters in written.items() if letter in letters), 5)
        logger.warning(
            "the G2P model lacks the letter %r (U+%04X); %s: %s", letter, ord(letter), outcome, having
        )
    if long := [word for word, letters in written.items() if len(letters) > MAX_LETTERS]:
        logger.warning(
            "no guess for words of over %d letters: %s", MAX_LETTERS, listing(w[:20] for w in long)
        )
    table = str.maketrans(images)
    return {
        word: letters.translate(table)
        for word, letters in written.items()
        if unknown.isdisjoint(letters) and len(letters) <= MAX_LETTERS
    }


def _image(letter: str, alphabet: Collection[str]) -> str | None:
    bare = "".join(c for c in unicodedata.normalize("NFKD", letter) if not unicodedata.combining(c))
    for form in (letter, bare):
        for image in (form, form.lower(), form.upper(), form.casefold()):
            if image and all(c in alphabet for c in image):
                return image
    return "" if unicodedata.category(letter)[0] == "P" and letter not in "#%&@*" else None
