"""How many wrong transcripts are left out, and how many right ones with them."""

import logging
from dataclasses import replace

import click

from pronmodel.acoustics.loading import load_model
from pronmodel.corpus.datadir import DataDir, read_data_dir
from pronmodel.evidence.listening import Listener
from pronmodel.lexicon.reading import read_lexicon

_EVERY = 10


def swap_transcripts(data: DataDir) -> tuple[DataDir, set[str]]:
    """Give every tenth utterance the other transcript that is nearest its own in length."""
    utterances, swapped = list(data.utterances), set()
    for index in range(0, len(utterances), _EVERY):
        own = utterances[index]
        others = (other.words for other in data.utterances if other.words != own.words)
        words = min(others, key=lambda words: abs(len(" ".join(words)) - len(" ".join(own.words))))
        utterances[index] = replace(own, words=words)
        swapped.add(own.id)
    return replace(data, utterances=tuple(utterances)), swapped


@click.command(help=__doc__)
@click.argument("data_dir")
@click.argument("lexicon")
@click.argument("model")
def main(data_dir: str, lexicon: str, model: str) -> None:
    logging.disable(logging.WARNING)
    data, swapped = swap_transcripts(read_data_dir(data_dir))
    failed = set(Listener(data, load_model(model)).listen(read_lexicon(lexicon)).failures)
    click.echo(f"wrong transcripts left out: {len(failed & swapped)} of {len(swapped)}")
    click.echo(
        f"right transcripts left out: {len(failed - swapped)} of {len(data.utterances) - len(swapped)}"
    )


if __name__ == "__main__":
    main()
