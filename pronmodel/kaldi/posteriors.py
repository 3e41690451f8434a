"""The posterior of each pronunciation of each word, from a lattice over one transcript."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pronmodel.errors import UtteranceError
from pronmodel.kaldi.lang import Lang, Parse, PhoneIds
from pronmodel.kaldi.lattice import END, Lattice
from pronmodel.kaldi.transitions import TransitionModel

# A lattice state, how far the transcript has come, and whether the last phone has made its final transition.
_State = tuple[int, Parse, bool]
_Completed = tuple[tuple[int, PhoneIds], ...]


def log_posteriors(
    lattice: Lattice,
    words: Sequence[str],
    lang: Lang,
    model: TransitionModel,
    acoustic_scale: float,
    reordered: bool,
) -> list[dict[PhoneIds, float]]:
    """Word labels may lie anywhere on a path, so each state is split by how its paths divide into words."""
    start: _State = (lattice.start, Parse(), True)
    forward = {start: 0.0}
    splits = defaultdict(list, {lattice.start: [start]})
    edges: list[tuple[_State, _State, float, _Completed]] = []
    for arc in lattice.arcs:
        score = arc.score(acoustic_scale)
        for source in splits[arc.source]:
            frames, closed = model.phone_starts(arc.transitions, reordered, source[2])
            ways: list[tuple[Parse, _Completed]] = [(source[1], ())]
            for phone in model.phone[arc.transitions[frames]].tolist():
                ways = [
                    (after, (*done, (before.words_done, ids)) if ids else done)
                    for before, done in ways
                    for after, ids in lang.advance(before, phone, words)
                ]
            for parse, completed in ways:
                target = (arc.target, parse, closed)
                if target not in forward:
                    splits[arc.target].append(target)
                forward[target] = np.logaddexp(forward.get(target, -math.inf), forward[source] + score)
                edges.append((source, target, score, completed))

    end: _State = (END, Parse(len(words)), True)
    if end not in forward:
        raise UtteranceError("no path of its lattice spells the transcript")
    backward = {end: 0.0}
    result: list[dict[PhoneIds, float]] = [{} for _ in words]
    for source, target, score, completed in reversed(edges):
        if target in backward:
            backward[source] = np.logaddexp(backward.get(source, -math.inf), score + backward[target])
            posterior = forward[source] + score + backward[target] - forward[end]
            for token, ids in completed:
                result[token][ids] = float(np.logaddexp(result[token].get(ids, -math.inf), posterior))
    return result
