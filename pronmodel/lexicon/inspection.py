"""What is in a lexicon, what is wrong with it, and how two lexicons differ."""

import unicodedata
from collections import Counter
from typing import NamedTuple

from pronmodel.errors import Problems, listing
from pronmodel.lexicon.formats import KALDI_RESERVED_WORDS
from pronmodel.lexicon.model import Lexicon, Phones
from pronmodel.lexicon.phones import is_nonspeech
from pronmodel.lexicon.writing import kaldi_phone_set

_COMMON_COUNT = 50


class Change(NamedTuple):
    """One entry's share of its word's weight in two lexicons; None where it is absent."""

    word: str
    phones: Phones
    old: float | None
    new: float | None


def diff_lexicons(old: Lexicon, new: Lexicon, tolerance: float = 0.01) -> list[Change]:
    """The entries that were added or removed, or whose share of their word moved by over `tolerance`."""
    before, after = ({(w, v.phones): v.probability for w, v in x.normalized().entries()} for x in (old, new))
    changes = (Change(*entry, before.get(entry), after.get(entry)) for entry in sorted({*before, *after}))
    return [c for c in changes if c.old is None or c.new is None or abs(c.new - c.old) > tolerance]


def check_lexicon(lexicon: Lexicon) -> list[str]:
    """Refuse a lexicon that Kaldi could not use, and return notes on what merely looks wrong."""
    if lexicon.phone_set:
        problems, declared = Problems(), set(lexicon.phone_set.phones)
        for word, variant in lexicon.entries():
            for phone in sorted(set(variant.phones) - declared):
                problems.add(variant.where, f"{word!r} has the phone {phone!r}, which no phone list declares")
        problems.raise_any()
    kaldi_phone_set(lexicon)

    notes = []
    if reserved := [word for word in KALDI_RESERVED_WORDS if word in lexicon]:
        notes.append(f"Kaldi reserves these words, so its formats leave them out: {listing(reserved)}")
    counts = Counter(phone for _, variant in lexicon.entries() for phone in variant.phones)
    if counts.total() > _COMMON_COUNT * len(counts):
        notes += [
            f"{variant.where}: only {word!r} has the phone {phone!r}"
            for word, variant in lexicon.entries()
            for phone in variant.phones
            if counts[phone] == 1 and not is_nonspeech(phone)
        ]
    spellings = Counter(unicodedata.normalize("NFC", word) for word in lexicon)
    if twins := [word for word, count in spellings.items() if count > 1]:
        notes.append(f"these words are spelled in two Unicode forms: {listing(twins)}")
    return notes
