import subprocess
import sys
from pathlib import Path

import pronmodel


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "pronmodel", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "numba", "pynini"}


def test_a_config_file_sets_options_and_the_command_line_wins(run, write):
    write("conf", "--to=lexiconp  # the format\n--strip-stress=true\n")
    write("in", "a AH0\n")
    run("lexicon convert in first --config conf")
    run("lexicon convert in second --config conf --to lexicon")
    assert (Path("first").read_text(), Path("second").read_text()) == ("a 1.0 AH\n", "a AH\n")


def test_an_unknown_option_in_a_config_file_is_refused(refusal, write):
    assert "conf:1: this command has no option --beam" in refusal(
        "lexicon check in --config", write("conf", "--beam=1")
    )


def test_every_public_name_is_documented():
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text()
    assert [n for n in pronmodel.__all__ if not getattr(pronmodel, n).__doc__ or f"`{n}" not in manual] == []
