"""Trains G2P models on TRAIN and guesses the words of TEST: ours and Phonetisaurus's, in one run."""

from pathlib import Path

import click

from local.benchmarks.timing import Workplace, existing
from pronmodel.edits import edit_distance
from pronmodel.lexicon.model import Lexicon
from pronmodel.lexicon.reading import read_lexicon
from pronmodel.output import write_lines

_OURS = 'pronmodel g2p train $OPTIONS "$TRAIN" model', "pronmodel g2p apply model words | cut -f1,3 >guesses"
_THEIRS = (
    'phonetisaurus train --model model.fst "$TRAIN"',
    "phonetisaurus predict --model model.fst <words >guesses",
)


def error_rates(guesses: Lexicon, answers: Lexicon) -> tuple[float, float]:
    """Of words and of phones, in percent, against each word's nearest entry."""
    nearest = [
        min(
            (edit_distance(v.phones, guesses[word][0].phones if word in guesses else ()), len(v.phones))
            for v in own
        )
        for word, own in answers.items()
    ]
    errors, lengths = zip(*nearest, strict=True)
    return 100 * sum(map(bool, errors)) / len(errors), 100 * sum(errors) / sum(lengths)


@click.command(help=__doc__)
@click.argument("train", type=existing)
@click.argument("test", type=existing)
@click.argument("work_dir", type=click.Path(path_type=Path))
def main(train: Path, test: Path, work_dir: Path) -> None:
    work, answers = Workplace(work_dir), read_lexicon(test)
    write_lines(work.path / "words", answers)
    work.run("; ".join(_OURS), TRAIN=train)  # so that the kernels are compiled
    for title, scripts, options in (
        ("ours", _OURS, ""),
        ("ours, singular", _OURS, "--singular"),
        ("Phonetisaurus", _THEIRS, ""),
    ):
        training, applying = (work.run(script, TRAIN=train, OPTIONS=options) for script in scripts)
        words, phones = error_rates(read_lexicon(work.path / "guesses"), answers)
        click.echo(
            f"{title}: word error {words:.2f}, phone error {phones:.2f}; train {training}; apply {applying}"
        )


if __name__ == "__main__":
    main()
