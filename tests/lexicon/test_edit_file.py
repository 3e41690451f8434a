from pathlib import Path

import pytest

from pronmodel import InputError, Lexicon, edit_lexicon
from pronmodel.lexicon.phones import complete_phone_set
from tests.toy import lexicon_of, weights_of

LEXICON = lexicon_of("at a t", "is i z", "is i s")


def test_version_1_is_read():
    edited = edit_lexicon(LEXICON, Path(__file__).with_name("version1.edits"))
    assert weights_of(edited) == pytest.approx(
        {"at a t": 0.25, "at a d": 0.75, "is i z": 1, "; s e": 1, "#1x o": 1}
    )


def test_a_removal_holds_wherever_it_stands(write):
    edited = edit_lexicon(LEXICON, write("edits", "- at a t\n~ at 0.5 a t\n+ at 0,5 a d\n"))
    assert weights_of(edited.subset(["at"])) == {"at a d": 1}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("at a d", "expected"),
        ("+ at a d", "needs a weight"),
        ("+ at 0 a d", "needs a weight"),
        ("+ at 0.5", "no phones"),
        ("~ at 0.5 a d", "has no entry at a d"),
        ("- it i t", "has no entry it i t"),
        ("+ at 0.5 a x", "the phone 'x'"),
        ("version 2", "newer"),
    ],
)
def test_a_bad_line_is_named(write, line, cause):
    declared = Lexicon(LEXICON.entries(), phone_set=complete_phone_set(None, "adistz"))
    with pytest.raises(InputError, match=f"edits:2: .*{cause}"):
        edit_lexicon(declared, write("edits", f"# first\n{line}\n"))


def test_an_empty_file_is_refused(write):
    with pytest.raises(InputError, match="empty"):
        edit_lexicon(LEXICON, write("edits", ""))
