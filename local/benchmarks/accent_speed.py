"""Kaldi's `align_fmllr.sh` and `pronmodel accent` on the same speech, timed in one run.

Run `pronmodel accent` once before, so that its kernels are compiled.
RECIPE_DIR has conf/mfcc.conf, data/local/dict, data/lang and exp/tri3.
"""

from pathlib import Path

import click

from local.benchmarks.timing import COPY_DATA, KALDI_ALIGN, KALDI_FEATURES, Workplace, existing, kaldi_root
from pronmodel.jobs import available_cores

_OURS = 'pronmodel accent --nj $NJ --model "$RECIPE/exp/tri3" "$DATA" "$RECIPE/data/local/dict" ours'


@click.command(help=__doc__)
@click.argument("data_dir", type=existing)
@click.argument("recipe_dir", type=existing)
@click.argument("work_dir", type=click.Path(path_type=Path))
@kaldi_root
def main(data_dir: Path, recipe_dir: Path, work_dir: Path, kaldi_root: Path) -> None:
    work = Workplace(work_dir, kaldi_root)
    inputs = {"DATA": data_dir, "RECIPE": recipe_dir, "NJ": available_cores()}
    click.echo(f"Kaldi's features: {work.run(COPY_DATA + KALDI_FEATURES, **inputs)}")
    click.echo(f"align_fmllr.sh: {(theirs := work.run(KALDI_ALIGN, **inputs))}")
    ours = work.run(_OURS, **inputs)
    click.echo(f"accent, from audio: {ours}; {ours.wall_seconds / theirs.wall_seconds:.1f} times that")


if __name__ == "__main__":
    main()
