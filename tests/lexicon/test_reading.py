import gzip
from pathlib import Path

import pytest

from pronmodel import read_lexicon
from pronmodel.lexicon.model import WordSilence
from tests.toy import weights_of

CLEAN = "voilà v w a l a\nzoo z u\n"


@pytest.fixture
def converted(run, write):
    def converted(content, options="--to lexicon"):
        run("lexicon convert", write("in.txt", content), "out.txt", options)
        return Path("out.txt").read_bytes().decode()

    return converted


@pytest.fixture
def refused(refusal, write):
    return lambda content: refusal("lexicon convert", write("in.txt", content), "out.txt --to lexicon")


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\n\n \n"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "   "),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.encode("latin-1"),
    ],
)
def test_however_it_was_saved_it_reads_as_the_clean_file(converted, content):
    assert converted(content) == CLEAN


def test_an_assumed_encoding_is_named_and_can_be_overridden(run, write, converted):
    assert "Latin-1" in run("lexicon check", write("a.txt", CLEAN.encode("latin-1"))).stderr
    assert converted("да d a\n".encode("koi8-r"), "--to lexicon --encoding koi8-r") == "да d a\n"


def test_a_no_break_space_is_located(refused):
    assert "in.txt:2: column 4 holds the invisible character U+00A0" in refused("a a\nzoo\u00a0z u\n")


@pytest.mark.parametrize("content", ["oeuf 9 f\nma m a 1\n", "oeuf 9 f\n", "eux 2\nun 1\nla l a\n"])
def test_digits_are_phones(converted, content):
    assert converted(content) == content


def test_the_probability_column_is_decided_for_the_file(write):
    lexicon = read_lexicon(write("in.txt", "oeuf 1 9 f\noeuf 0.5 2\n"))
    assert weights_of(lexicon) == {"oeuf 9 f": 1.0, "oeuf 2": 0.5}


def test_comments_go_and_words_with_a_hash_stay(converted):
    content = ";;; header\n# a note\nzorb Z AO1 R B # brand\nc# S IY1\n#tag T AE1 G\n"
    assert converted(content) == "zorb Z AO1 R B\nc# S IY1\n#tag T AE1 G\n"


def test_variants_that_differ_in_stress_alone_merge(converted):
    content = "redo R IY1 D UW2\nredo(2) R IY2 D UW1\nredo(3) R EY1 D UW0\n"
    assert converted(content, "--to lexiconp --strip-stress") == "redo 1.0 R IY D UW\nredo 0.5 R EY D UW\n"


@pytest.mark.parametrize("content", ["a a\nhmm\n", "a 0.5 a\nhmm 1.0\n"])
def test_a_word_with_no_phones_is_refused(refused, content):
    assert "in.txt:2: 'hmm' has no phones" in refused(content)


def test_every_bad_probability_is_listed_and_old_output_stays(refused, write):
    write("out.txt", "earlier")
    message = refused("a 0.0 a\nb 0.5 b\nc 1.5 c\nd nan d\n")
    assert [f"in.txt:{line}: the probability" in message for line in (1, 2, 3, 4)] == [1, 0, 1, 1]
    assert Path("out.txt").read_text() == "earlier"


def test_a_long_list_of_faults_is_cut(refused):
    assert "and 80 more" in refused("".join(f"w{n}\n" for n in range(100)))


def test_htk_escapes_and_output_symbols(converted):
    content = "\\'twas t w aa z\nword [OUT] w er d\ncaf\\303\\251 [] k ae f ey\n"
    assert converted(content) == "'twas t w aa z\nword w er d\ncafé k ae f ey\n"


def test_mfa_columns_are_silence_probabilities(write):
    (variant,) = read_lexicon(write("in.dict", "the\t0.99\t0.01\t2.5\t0.75\td ə\n"))["the"]
    assert (variant.phones, variant.probability) == (("d", "ə"), 0.99)
    assert variant.silence == WordSilence(0.01, 2.5, 0.75)


def test_a_dict_directory_with_a_stale_file_is_refused(refusal, write):
    write("dict/lexicon.txt", "a a\nnew n u\n")
    write("dict/lexiconp.txt", "a 1.0 a\n")
    assert "lexiconp.txt and lexicon.txt disagree on new" in refusal("lexicon check dict")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no entries"),
        (bytes(range(128)) * 4, "binary"),
        (gzip.compress(b"a a\n" * 99)[:-9], "truncated"),
    ],
    ids=["empty", "binary", "cut"],
)
def test_what_is_no_lexicon_is_refused(refused, content, cause):
    assert cause in refused(content)
