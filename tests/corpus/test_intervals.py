from pathlib import Path

import pytest

from pronmodel import InputError
from pronmodel.corpus.intervals import Interval, read_ctm, read_textgrid, write_textgrid

WORDS = [Interval(0.0, 0.5, ""), Interval(0.5, 1.0, 'é "x"')]
SHORT = (
    'File type = "ooTextFile"\nObject class = "TextGrid"\n\n0\n1\n<exists>\n1\n'
    '"IntervalTier"\n"words"\n0\n1\n2\n0\n0.5\n""\n0.5\n1\n"é ""x"""\n'
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_long_and_short_textgrids(write, encoding, newline):
    write_textgrid(Path("long"), {"words": WORDS[1:]}, 1.0)
    for text in (SHORT, Path("long").read_text()):
        assert read_textgrid(write("grid", text.replace("\n", newline).encode(encoding))) == {"words": WORDS}


def test_what_is_no_textgrid_is_refused(write):
    with pytest.raises(InputError, match="grid: not a TextGrid"):
        read_textgrid(write("grid", "some words\n"))


def test_a_bad_ctm_line_is_named(write):
    with pytest.raises(InputError, match="ctm:3: expected"):
        read_ctm(write("ctm", ";; note\nu 1 0 1 a\nu 1 x 1 b\n"))
