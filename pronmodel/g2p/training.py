"""Trains a graphone model on a lexicon."""

import logging

import numpy as np

from pronmodel import defaults
from pronmodel.errors import InputError, listing
from pronmodel.g2p.alignment import align_entries
from pronmodel.g2p.model import GraphoneModel
from pronmodel.g2p.spelling import MAX_LETTERS, case_matters, letters_of
from pronmodel.lexicon.formats import KALDI_RESERVED_WORDS, UNKNOWN_WORDS
from pronmodel.lexicon.model import Lexicon, Phones
from pronmodel.lexicon.phones import complete_phone_set
from pronmodel.ngram.estimation import kneser_ney
from pronmodel.ngram.model import END, MARKS, START

logger = logging.getLogger(__name__)

_MAX_PHONES = 200
# A letter may take as many phones as it does on average in this share of the entries, and at least two.
_ORDINARY_SHARE = 0.95
# Related words repeat each other's n-grams, so the usual discounts are too small.
_DISCOUNT_SCALE = 1.15


def train_g2p(lexicon: Lexicon, *, order: int | None = None, singular: bool = False) -> GraphoneModel:
    """Align letters with phones by EM, and estimate a Kneser-Ney n-gram of the pairs.

    By default each letter takes several phones or none, and a second n-gram reads words from their ends.
    `singular` gives the model of Badr et al.: one n-gram, of pairs of at most one letter and one phone.
    """
    entries = training_entries(lexicon)
    order = order or (defaults.SINGULAR_ORDER if singular else defaults.G2P_ORDER)
    ratio = np.quantile([len(phones) / len(letters) for letters, phones in entries], _ORDINARY_SHARE)
    graphones, row, lengths = align_entries(entries, max(2, int(np.ceil(ratio))), singular)
    used = sorted(np.unique(row).tolist(), key=graphones.__getitem__)
    symbols = np.zeros(len(graphones), np.int32)
    symbols[used] = len(MARKS) + np.arange(len(used))
    ends, marks = np.repeat(np.cumsum(lengths), 2), np.tile([END, START], len(lengths))
    text = np.roll(np.insert(symbols[row], ends, marks), 1)
    reversed_text = np.where(text < len(MARKS), START + END - text, text)[::-1]
    ngrams = (
        kneser_ney(own, len(MARKS) + len(used), order, 1.0 if singular else _DISCOUNT_SCALE)
        for own in ([text] if singular else [text, reversed_text])
    )
    return GraphoneModel(tuple(graphones[number] for number in used), tuple(ngrams))


def training_entries(lexicon: Lexicon) -> list[tuple[str, Phones]]:
    """The letters and phones of the entries that are words, rather than noises or Kaldi's symbols."""
    silence = {
        phone for line in complete_phone_set(lexicon.phone_set, lexicon.phones()).silence for phone in line
    }
    keep_case, entries, too_long = case_matters(lexicon), dict[tuple[str, Phones], None](), []
    for word, variant in lexicon.entries():
        letters = letters_of(word if keep_case else word.lower())
        if len(letters) > MAX_LETTERS or len(variant.phones) > _MAX_PHONES:
            too_long.append(word[:20])
        elif not silence.issuperset(variant.phones) and word not in (*UNKNOWN_WORDS, *KALDI_RESERVED_WORDS):
            entries[letters, variant.phones] = None
    if too_long:
        logger.warning("%d entries are too long to train on: %s", len(too_long), listing(too_long, 5))
    if not entries:
        raise InputError("the lexicon has no entry that a G2P model could learn from")
    return list(entries)
