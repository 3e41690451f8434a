import os
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

RECIPE = Path(__file__).parents[2] / "recipes/librispeech/run.sh"


def recipe(*options):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    return subprocess.run(
        [RECIPE, "--work", "my work", *options], env=environment, capture_output=True, text=True
    )


def test_every_stage_runs_on_a_librispeech_folder(sample, corpora, write):
    audio = dict(map(str.split, (sample / "wav.scp").read_text().splitlines()))
    name, text = (sample / "text").read_text().splitlines()[0].split(None, 1)
    chapter = write("corpus/1/2/1-2.trans.txt", f"1-2-0 {text.upper()}\n").parent
    soundfile.write(chapter / "1-2-0.flac", *soundfile.read(sample / audio[name]))
    options = "--timit", corpora / "timit_sample"
    done = recipe("--train", sample, "--test", "corpus", *options)
    assert done.returncode == 0, done.stderr
    rows = {
        line.split()[0]: line.split() for line in Path("my work/results.txt").read_text().splitlines()[1:11]
    }
    assert float(rows["most-likely"][5]) == 1 < float(rows["mu-0.4"][5]) < float(rows["equiprobable"][5])
    assert float(rows["dictionary"][1]) < 50
    assert Path("my work/figure2.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--test .", "give --train"),
        ("--train . --test absent", "--test: there is no absent"),
        ("--train . --test .", "it has neither LibriSpeech's"),
        ("--stage 3", "run stage 0 first"),
    ],
)
def test_what_is_missing_is_named(options, message):
    done = recipe(*options.split())
    assert (done.returncode, message in done.stderr, "Traceback" in done.stderr) == (1, True, False)
