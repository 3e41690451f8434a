"""Learns what LEXICON lacks: Kaldi's learn_lexicon_greedy.sh and `pronmodel learn`, timed in one run.

RECIPE_DIR has conf/mfcc.conf, data/lang and exp/tri3. Both start from audio and the same G2P model. Kaldi has
TED-LIUM's settings, no retraining, and its second lattice pass narrowed to the beams of its first.
"""

from pathlib import Path

import click

from local.benchmarks.timing import COPY_DATA, KALDI_FEATURES, Workplace, existing, kaldi_root
from pronmodel.jobs import available_cores

_PREPARE = """
mkdir python; ln -s "$PYTHON2" python/python
cp -rL "$RECIPE/exp/tri3" tri3; cp -r "$RECIPE/data/lang" lang; chmod -R u+w tri3 lang
pronmodel lexicon convert --to dict-dir --oov '<unk>' "$LEXICON" dict
cp "$RECIPE"/data/local/dict/{extra_questions,optional_silence,nonsilence_phones,silence_phones}.txt dict
cut -d' ' -f2- data/text | tr ' ' '\\n' | cat - dict/lexicon.txt | cut -d' ' -f1 | sort -u >words
cut -d' ' -f1 dict/lexicon.txt | sort -u | comm -13 - words >new_words
pronmodel g2p apply --nbest 5 "$G2P" new_words >guesses
sed 's/--beam 30 --retry-beam 60 --final-beam 50/--beam 20 --retry-beam 50 --final-beam 30/' \\
  steps/dict/learn_lexicon_greedy.sh >learn_lexicon.sh
"""
_KALDI = """
export PATH=$PWD/python:$PATH train_cmd=run.pl decode_cmd=run.pl
bash learn_lexicon.sh --nj $NJ --nj-select-prons $NJ --oov-symbol '<unk>' --retrain-src-mdl false \\
  --lexiconp-g2p guesses --alpha 0.04,0.02,0 --beta 30,5,0 --delta 0.00000001 --min-prob 0.1 \\
  --variant-counts-ratio 16 dict words data tri3 lang kaldi_dict kaldi_work
"""
_OURS = 'pronmodel learn --nj $NJ --model "$RECIPE/exp/tri3" --g2p "$G2P" "$DATA" "$LEXICON" ours'


@click.command(help=__doc__)
@click.argument("data_dir", type=existing)
@click.argument("lexicon", type=existing)
@click.argument("g2p", type=existing)
@click.argument("recipe_dir", type=existing)
@click.argument("work_dir", type=click.Path(path_type=Path))
@click.option("--python2", required=True, type=existing, help="The interpreter that Kaldi's learner needs.")
@kaldi_root
def main(
    data_dir: Path,
    lexicon: Path,
    g2p: Path,
    recipe_dir: Path,
    work_dir: Path,
    python2: Path,
    kaldi_root: Path,
) -> None:
    work = Workplace(work_dir, kaldi_root)
    inputs = {"DATA": data_dir, "LEXICON": lexicon, "G2P": g2p, "RECIPE": recipe_dir, "NJ": available_cores()}
    work.run(COPY_DATA + _PREPARE, **inputs, PYTHON2=python2)
    ours = work.run(_OURS, **inputs)
    click.echo(f"learn: {ours}")
    theirs = work.run(KALDI_FEATURES + _KALDI, **inputs)
    click.echo(
        f"Kaldi's learner: {theirs}; learn takes {ours.wall_seconds / theirs.wall_seconds:.2f} of its time"
    )


if __name__ == "__main__":
    main()
