"""The program that runs Sequitur, with its two faults worked around. It works on files in its directory."""

import ctypes
import importlib
import json
import math
import pickle
import random
import runpy
import sys
from pathlib import Path
from typing import Any

import numpy as np


def main(task: str, *options: str) -> None:
    vars(np)["sometrue"] = np.any  # numpy 2 removed it
    sequitur = importlib.import_module("sequitur")
    # Its wrappers each drop a reference to this capsule that they never took.
    for name, module in list(sys.modules.items()):
        if name.startswith("swig_runtime_data"):
            ctypes.c_ssize_t.from_address(id(module.type_pointer_capsule)).value += 1 << 30
    if task == "train":
        random.seed(0)  # it draws the words that it holds out
        sys.argv = ["g2p.py", *options]
        runpy.run_module("g2p", run_name="__main__")
        return
    model = pickle.loads(Path("model").read_bytes(), encoding="latin1")
    if task == "letters":
        answer = [letter for letter in model.sequitur.leftInventory.list if isinstance(letter, str)]
    else:
        (nbest, words), translator = json.loads(Path("question").read_text()), sequitur.Translator(model)
        answer = [_guesses(translator, word, nbest) for word in words]  # type: ignore[misc]
    Path("answer").write_text(json.dumps(answer))


def _guesses(translator: Any, word: str, nbest: int) -> list[tuple[tuple[str, ...], float]]:
    """Sequitur lists segmentations, so those of one pronunciation are summed."""
    found: dict[tuple[str, ...], float] = {}
    try:
        search = translator.nBestInit(tuple(word))
        for _ in range(4 * nbest + 4):
            log_likelihood, phones = translator.nBestNext(search)
            found[tuple(phones)] = found.get(tuple(phones), 0.0) + math.exp(
                log_likelihood - search.logLikTotal
            )
    except (StopIteration, translator.TranslationFailure):
        pass
    return [(phones, min(posterior, 1.0)) for phones, posterior in found.items()]


if __name__ == "__main__":
    main(*sys.argv[1:])
