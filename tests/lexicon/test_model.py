from pathlib import Path

from tests.toy import lexicon_of, weights_of

WORD = lexicon_of("w 0.1 a", "w 0.5 b", "w 0.25 c", "w 0.5 d")


def test_pruning_drops_a_variant_at_exactly_the_ratio():
    assert weights_of(WORD.pruned(0.5)) == {"w b": 0.5, "w d": 0.5}


def test_pruning_keeps_the_first_of_the_best_and_what_is_protected():
    assert list(weights_of(WORD.pruned(0, 1, keep=lexicon_of("w a")))) == ["w a", "w b"]


def test_prune_command(run, write):
    run("lexicon prune", write("in", "w 1.0 a\nw 0.3 b\nw 0.1 c\n"), "out --ratio 0.2")
    assert Path("out").read_text() == "w 1.0 a\nw 0.3 b\n"


def test_diff_compares_shares(run, write):
    old = write("old", "same 0.5 s\ngone 1.0 g\nw 1.0 a\nw 1.0 b\n")
    new = write("new", "same 1.0 s\nw 0.75 a\nw 0.25 c\n")
    assert run("lexicon diff", old, new).stdout.splitlines() == [
        "-\tgone\t1.000\t-\tg",
        "~\tw\t0.500\t0.750\ta",
        "-\tw\t0.500\t-\tb",
        "+\tw\t-\t0.250\tc",
    ]


def test_check_refuses_an_undeclared_phone(refusal, write):
    write("dict/silence_phones.txt", "sil\n")
    write("dict/nonsilence_phones.txt", "a\n")
    write("dict/lexicon.txt", "a a\nb q\n")
    assert "lexicon.txt:2: 'b' has the phone 'q'" in refusal("lexicon check dict")
