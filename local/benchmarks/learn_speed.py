"""From audio to a dict directory: Kaldi's scripts and `pronmodel learn`, timed in one run.

Discovery and tuning are off, so that both do the same work.
RECIPE_DIR has conf/mfcc.conf, data/local/dict, data/lang and exp/tri3.
"""

from pathlib import Path

import click

from local.benchmarks.timing import COPY_DATA, KALDI_ALIGN, KALDI_FEATURES, Workplace, existing, kaldi_root
from pronmodel.jobs import available_cores

_KALDI_COUNTS = """
steps/get_prons.sh data "$RECIPE/data/lang" ali
utils/dict_dir_add_pronprobs.sh --max-normalize true "$RECIPE/data/local/dict" \
  ali/pron_counts_nowb.txt ali/sil_counts_nowb.txt ali/pron_bigram_counts_nowb.txt dict
"""
_OURS = """
pronmodel learn --no-discover --no-tune --nj $NJ --model "$RECIPE/exp/tri3" $OPTIONS \\
  "$DATA" "$RECIPE/data/local/dict" ours
"""


@click.command(help=__doc__)
@click.argument("data_dir", type=existing)
@click.argument("recipe_dir", type=existing)
@click.argument("work_dir", type=click.Path(path_type=Path))
@kaldi_root
def main(data_dir: Path, recipe_dir: Path, work_dir: Path, kaldi_root: Path) -> None:
    work = Workplace(work_dir, kaldi_root)
    inputs = {"DATA": data_dir, "RECIPE": recipe_dir, "NJ": available_cores()}
    work.run(COPY_DATA, **inputs)
    first = work.run(_OURS, **inputs, NUMBA_CACHE_DIR=work.path / "kernels")
    theirs = work.run(KALDI_FEATURES + KALDI_ALIGN + _KALDI_COUNTS, **inputs)
    click.echo(f"Kaldi's scripts: {theirs}")
    click.echo(f"learn, first run, which compiles the kernels: {first}")
    for options in ("", "--rules english"):
        ours = work.run(_OURS, **inputs, OPTIONS=options, NUMBA_CACHE_DIR=work.path / "kernels")
        click.echo(f"learn {options}: {ours}; {ours.wall_seconds / theirs.wall_seconds:.2f} of Kaldi's time")


if __name__ == "__main__":
    main()
