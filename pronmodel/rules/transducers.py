"""Compiles rules to transducers that write `+R` where rule R applies, and `-R` where it could have."""

import math
from collections.abc import Collection, Iterable, Sequence
from itertools import zip_longest

import pynini

from pronmodel.lexicon.model import Phones
from pronmodel.lexicon.phones import is_nonspeech
from pronmodel.rules.binding import BoundRule
from pronmodel.rules.model import UNTRAINED, Slot

Derived = tuple[Phones, tuple[str, ...]]
"""Phones, and the tags that were written among them."""

# Rules are composed with each other ahead of time, while the result stays this small.
_MAX_COMPOSED_STATES = 1000
# Of equally likely derivations, those with fewer changes come first.
CHANGE_COST = 1e-3
_ONE = pynini.Weight.one("tropical")
# Every word is read between these two labels, which are what # matches.
_START, _END = 1, 2
_FIRST_PHONE = 3


class Cascade:
    """All rules in order. Each phone and each tag is one label."""

    def __init__(self, rules: Sequence[BoundRule], phones: Collection[str]) -> None:
        outputs = {phone for rule in rules for new in rule.changes.values() for phone in new}
        self._names = [""] * _FIRST_PHONE + sorted({*phones, *outputs})
        self._labels = {name: label for label, name in enumerate(self._names)}
        self._first_tag = len(self._names)
        self._stages: list[pynini.Fst] = []
        unchanged = list(range(1, self._first_tag))
        for rule in rules:
            if not rule.changes:
                continue
            plus, minus = len(self._names), len(self._names) + 1
            stage = _passing(self._compile(rule, plus, minus), range(self._first_tag, plus))
            self._names += [f"+{rule.rule.name}", f"-{rule.rule.name}"]
            unchanged.append(plus if rule.rule.obligatory else minus)
            if self._stages and self._stages[-1].num_states() < _MAX_COMPOSED_STATES:
                stage = pynini.compose(self._stages.pop(), stage)
            self._stages.append(stage.arcsort("ilabel"))
        self._base_forms = _any_of(unchanged).closure().optimize()

    def derive(self, phones: Phones, limit: int) -> tuple[list[Derived], bool]:
        """Every derivation of `phones`, or else the `limit` likeliest; and whether any were left out.

        The one in which no optional rule applies is always among them. Silence and noise have no sites.
        """
        if all(map(is_nonspeech, phones)):
            return [(phones, ())], False
        lattice = _string([_START, *self._encode(phones), _END])
        for stage in self._stages:
            lattice = pynini.compose(lattice, stage)
        paths = _paths(lattice, limit + 1)
        capped = len(paths) > limit
        if capped:
            (base,) = _paths(pynini.compose(lattice, self._base_forms), 1)
            paths = _paths(pynini.shortestpath(lattice, nshortest=limit), limit)
            if base not in paths:
                paths = [base, *_paths(pynini.shortestpath(lattice, nshortest=limit - 1), limit - 1)]
        names, first_tag = self._names, self._first_tag
        derived = [
            (
                tuple([names[n] for n in path if n < first_tag]),
                tuple([names[n] for n in path if n >= first_tag]),
            )
            for path in paths
        ]
        return derived, capped

    def _compile(self, bound: BoundRule, plus: int, minus: int) -> pynini.Fst:
        """The rewriting is obligatory and simultaneous, so each site of the input gets one of the tags."""
        rule = bound.rule
        chance = UNTRAINED if rule.probability is None else rule.probability
        site = pynini.Fst()
        start = site.add_state()
        site.set_start(start)
        for old, new in bound.changes.items():
            outcomes = [(plus, new, 0.0 if rule.obligatory else cost_of(chance) + CHANGE_COST)]
            if not rule.obligatory:
                outcomes.append((minus, old, cost_of(1 - chance)))
            for tag, result, cost in outcomes:
                state = start
                for source, target in zip_longest(
                    self._encode(old), [tag, *self._encode(result)], fillvalue=0
                ):
                    site.add_arc(state, pynini.Arc(source, target, cost, state := site.add_state()))
                    cost = 0.0
                site.set_final(state)
        left, right = self._context(bound.left, _START), self._context(bound.right, _END)
        anything = _any_of(range(1, self._first_tag)).closure().optimize()
        if not rule.target:  # nothing may be inserted beyond the edges
            phones = range(_FIRST_PHONE, self._first_tag)
            left = pynini.intersect(anything + left, anything + _any_of([_START, *phones])).optimize()
            right = pynini.intersect(right + anything, _any_of([_END, *phones]) + anything).optimize()
        return pynini.cdrewrite(site.optimize(), left, right, anything, direction="sim")

    def _context(self, slots: Sequence[Slot], edge: int) -> pynini.Fst:
        context = _string(())
        for slot in slots:
            step = _any_of(self._encode(slot.names) + [edge] * slot.edge)
            context.concat({"once": step, "optional": step.ques, "any": step.star}[slot.repeat])
        return context.optimize()

    def _encode(self, phones: Iterable[str]) -> list[int]:
        return [self._labels[phone] for phone in phones]


def cost_of(probability: float) -> float:
    return -math.log(max(probability, 1e-12))


def _string(labels: Iterable[int]) -> pynini.Fst:
    fst = pynini.Fst()
    state = fst.add_state()
    fst.set_start(state)
    for label in labels:
        fst.add_arc(state, pynini.Arc(label, label, _ONE, fst.add_state()))
        state += 1
    return fst.set_final(state)


def _any_of(labels: Iterable[int]) -> pynini.Fst:
    fst = pynini.Fst()
    start, end = fst.add_state(), fst.add_state()
    for label in sorted(set(labels)):
        fst.add_arc(start, pynini.Arc(label, label, _ONE, end))
    return fst.set_start(start).set_final(end)


def _passing(fst: pynini.Fst, tags: range) -> pynini.Fst:
    """Let the tags of earlier rules through unseen.

    After a tag only a phone may be read, or another tag, so that each derivation keeps a single path.
    """
    for state in range(fst.num_states()) if tags else ():
        arcs = list(fst.arcs(state))
        waiting = state
        if any(arc.ilabel == 0 for arc in arcs):
            waiting = fst.add_state()
            fst.set_final(waiting, fst.final(state))
            for arc in arcs:
                if arc.ilabel:
                    fst.add_arc(waiting, arc)
        for source in {state, waiting}:
            for tag in tags:
                fst.add_arc(source, pynini.Arc(tag, tag, _ONE, waiting))
    return fst.connect()


def _paths(lattice: pynini.Fst, limit: int) -> list[tuple[int, ...]]:
    """The phones and tags of the first `limit` paths."""
    iterator, paths = lattice.paths(), list[tuple[int, ...]]()
    while len(paths) < limit and not iterator.done():
        paths.append(tuple([label for label in iterator.olabels() if label >= _FIRST_PHONE]))
        iterator.next()
    return paths
