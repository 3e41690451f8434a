"""Rules that all read the base form, so that none feeds another. Hundreds of them stay cheap this way."""

import re
from collections.abc import Collection, Sequence
from operator import itemgetter

from pronmodel.lexicon.model import Phones
from pronmodel.lexicon.phones import is_nonspeech
from pronmodel.rules.binding import BoundRule
from pronmodel.rules.model import UNTRAINED, Slot
from pronmodel.rules.transducers import CHANGE_COST, Derived, cost_of

_FIRST_CHARACTER = 0x100
_REPEATS = {"once": "", "optional": "?", "any": "*"}

_Partial = tuple[float, Phones, tuple[str, ...]]
"""A cost, phones and tags."""


class Simultaneous:
    """At each place the rules are offered in order, and the first that applies is the only one."""

    def __init__(self, rules: Sequence[BoundRule], phones: Collection[str]) -> None:
        self._characters = {phone: chr(_FIRST_CHARACTER + n) for n, phone in enumerate(sorted(phones))}
        self._by_first: dict[Phones, list[tuple[BoundRule, Phones, re.Pattern[str], re.Pattern[str]]]] = {}
        for rule in rules:
            left, right = self._pattern(rule.left[::-1]), self._pattern(rule.right)
            for old in rule.changes:
                self._by_first.setdefault(old[:1], []).append((rule, old, left, right))

    def derive(self, phones: Phones, limit: int) -> tuple[list[Derived], bool]:
        """As `Cascade.derive`. The derivation with no optional rule comes first."""
        if all(map(is_nonspeech, phones)):
            return [(phones, ())], False
        text = f"#{''.join(self._characters[phone] for phone in phones)}#"
        reached: list[list[_Partial]] = [[(0.0, (), ())], *([] for _ in range(len(phones) + 1))]
        base, base_place, capped = reached[0][0], 0, False
        for place in range(len(phones) + 1):
            for is_gap in (True, False)[() not in self._by_first :]:
                choices = self._choices(phones, text, place, is_gap)
                if base_place == place:
                    size, (_, new, tags) = choices[-1]
                    base, base_place = (0.0, base[1] + new, base[2] + tags), place + size
                partials, reached[place] = sorted(reached[place], key=itemgetter(0)), []
                choices.sort(key=lambda choice: choice[1][0])
                ranks = dict.fromkeys((size for size, _ in choices), 0)
                for size, (cost, new, tags) in choices:
                    ranks[size] += 1
                    # Any later pair has `limit` others that are at least as likely.
                    kept = partials[: limit // ranks[size]]
                    capped |= len(kept) < len(partials)
                    reached[place + size] += [
                        (own + cost, said + new, seen + tags) for own, said, seen in kept
                    ]
        others = [own[1:] for own in sorted(reached[-1], key=itemgetter(0)) if own[1:] != base[1:]]
        return [base[1:], *others[: limit - 1]], capped or len(others) >= limit

    def _choices(self, phones: Phones, text: str, place: int, is_gap: bool) -> list[tuple[int, _Partial]]:
        """How many phones each outcome reads, and what it writes. The last has no optional rule."""
        own, behind = () if is_gap else phones[place : place + 1], text[place::-1]
        choices, cost, declined = list[tuple[int, _Partial]](), 0.0, tuple[str, ...]()
        for (rule, changes, _, _), old, left, right in self._by_first.get(own, ()) if own or is_gap else ():
            if (
                phones[place : place + len(old)] == old
                and left.match(behind)
                and right.match(text, place + len(old) + 1)
            ):
                chance = UNTRAINED if rule.probability is None else rule.probability
                own_cost = 0.0 if rule.obligatory else cost_of(chance) + CHANGE_COST
                choices.append((len(old), (cost + own_cost, changes[old], (*declined, f"+{rule.name}"))))
                if rule.obligatory:
                    return choices
                cost, declined = cost + cost_of(1 - chance), (*declined, f"-{rule.name}")
        return [*choices, (int(not is_gap), (cost, own, declined))]

    def _pattern(self, slots: Sequence[Slot]) -> re.Pattern[str]:
        sets = (
            "".join(self._characters.get(name, "") for name in slot.names) + "#" * slot.edge for slot in slots
        )
        return re.compile(
            "".join(f"[{own}!]{_REPEATS[slot.repeat]}" for own, slot in zip(sets, slots, strict=True))
        )
