"""The program that runs Sequitur, with its two faults worked around. It works on files in its directory."""

import contextlib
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
    answer: list[Any]
    if task == "symbols":
        sides = model.sequitur.leftInventory, model.sequitur.rightInventory
        answer = [
            [name for name in side.list[2:] if isinstance(name, str)] for side in sides
        ]  # after its marks
    else:
        (count, words), translator = json.loads(Path("question").read_text()), sequitur.Translator(model)
        answer = [_segmentations(translator, word, count) for word in words]
    Path("answer").write_text(json.dumps(answer))


def _segmentations(translator: Any, word: str, count: int) -> list[tuple[tuple[str, ...], float]]:
    found = []
    with contextlib.suppress(StopIteration, translator.TranslationFailure):
        search = translator.nBestInit(tuple(word))
        for _ in range(count):
            log_likelihood, phones = translator.nBestNext(search)
            found.append((phones, math.exp(log_likelihood - search.logLikTotal)))
    return found


if __name__ == "__main__":
    main(*sys.argv[1:])
