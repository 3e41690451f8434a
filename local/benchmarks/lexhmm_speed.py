"""Baum-Welch against aligning, and the two-step system against conventional decoders, in one run.

LEXHMM_WORK is the work directory of recipes/lexhmm, after its stage 2.
RECIPE_DIR has conf/mfcc.conf, data/local/dict and exp/tri3.
"""

import math
from pathlib import Path

import click

import pronmodel
from local.benchmarks import timing
from local.benchmarks.timing import Workplace, existing, kaldi_root
from pronmodel.jobs import available_cores
from pronmodel.output import write_lines

_TRAINING = {
    "align": 'pronmodel align --model "$MODEL" "$FROM/data/train" dict ali',
    "ten iterations, with loading and writing": """
pronmodel lexhmm train --iterations 10 --phone-strings "$FROM/phones.txt" "$FROM/data/train" dict hmm""",
}
_HEARING = '--model "$MODEL" --transforms "$TRANSFORMS" "$DATA"'
_DECODING = {
    "gmm-decode-faster alone": (timing.KALDI_DECODE, "wer"),
    "decode, from audio": (f"pronmodel decode {_HEARING} dict loop one", "one/wer"),
    "two steps, from audio": (f"pronmodel lexhmm decode {_HEARING} hmm loop two", "two/wer"),
}


@click.command(help=__doc__)
@click.argument("lexhmm_work", type=existing)
@click.argument("transforms", type=existing)
@click.argument("recipe_dir", type=existing)
@click.argument("work_dir", type=click.Path(path_type=Path))
@kaldi_root
def main(lexhmm_work: Path, transforms: Path, recipe_dir: Path, work_dir: Path, kaldi_root: Path) -> None:
    work = Workplace(work_dir, kaldi_root)
    given = {
        "FROM": lexhmm_work,
        "DATA": lexhmm_work / "data/test",
        "RECIPE": recipe_dir,
        "MODEL": recipe_dir / "exp/tri3",
        "TRANSFORMS": transforms,
        "LM": "loop.arpa.gz",
        "NJ": available_cores(),
    }
    words = ["</s>", *pronmodel.read_lexhmm(lexhmm_work / "lexhmm").lexicon]
    unigrams = [f"{-math.log10(len(words)):.5f} {word}" for word in words]
    header = ["\\data\\", f"ngram 1={len(words) + 1}", "", "\\1-grams:", "-99 <s>"]
    write_lines(work.path / "loop.arpa", [*header, *unigrams, "", "\\end\\"])
    features = timing.COPY_DATA + timing.KALDI_FEATURES + timing.KALDI_ADAPTED_FEATURES
    work.run("gzip loop.arpa" + timing.KALDI_GRAPH + features, **given)
    for title, script in _TRAINING.items():
        click.echo(f"{title}: {work.run(script, **given)}")
    for title, (script, result) in _DECODING.items():
        click.echo(f"{title}: {work.run(script, **given)}; {(work.path / result).read_text().strip()}")


if __name__ == "__main__":
    main()
