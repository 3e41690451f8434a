"""A word's HMM as a picture, like Figure 3 of Jost et al."""

from collections.abc import Iterator
from html import escape

import numpy as np

from pronmodel.errors import InputError
from pronmodel.lexhmm.model import LexicalHmm
from pronmodel.lexhmm.syllables import unmarked
from pronmodel.lexhmm.trellis import EMISSIONS, Doubles

_STEP, _RADIUS, _HEIGHT, _AXIS, _LINE = 130, 20, 310, 115, 16
_LISTED, _LEAST = 4, 0.01


def draw_word(model: LexicalHmm, word: str) -> str:
    """An SVG with a row for each entry. Below each state are its likeliest emissions, and its loop's."""
    if word not in model.lexicon:
        raise InputError(f"the HMM lexicon has no word {word!r}")
    entries = model.lexicon[word]
    width, shapes = _STEP * max(3, *(len(unmarked(v.phones)) + 1 for v in entries)), []
    for number, variant in enumerate(entries):
        title = " . ".join(" ".join(part.phones) for part in model.syllables(variant.phones))
        shapes.append(f'<g transform="translate({_STEP // 2},{number * _HEIGHT + _AXIS})">')
        shapes.append(
            _text(-40, -92, f"{word}  /{title}/  {variant.probability:.2f}", 'font-weight="bold"', "start")
        )
        for place, state in enumerate(
            zip(unmarked(variant.phones), model.rows(word, variant.phones), strict=True)
        ):
            shapes += [f'<g transform="translate({place * _STEP},0)">', *_state(model, *state), "</g>"]
        shapes.append(f'<circle cx="{len(unmarked(variant.phones)) * _STEP}" r="4"/></g>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{_HEIGHT * len(entries)}" '
        'font-family="sans-serif" font-size="12"><rect width="100%" height="100%" fill="white"/>'
        '<marker id="tip" viewBox="0 -3 8 6" refX="8" markerWidth="8" markerHeight="6" orient="auto">'
        '<path d="M0,-3L8,0L0,3"/></marker>\n' + "\n".join(shapes) + "\n</svg>"
    )


def _state(model: LexicalHmm, phone: str, row: int) -> Iterator[str]:
    """From the dot before it to the next one."""
    (skip, enter, loop, leave), centre = model.table[row, :EMISSIONS], _STEP // 2
    yield f'<circle r="4"/><circle cx="{centre}" r="{_RADIUS}" fill="#e3ecf7" stroke="black"/>'
    yield _text(centre, 4, phone, 'font-weight="bold"')
    for path, x, y, chance in (
        (f"M0,0H{centre - _RADIUS}", 22, -6, enter),
        (f"M{centre + _RADIUS},0H{_STEP - 4}", _STEP - 25, -6, leave),
        (f"M{centre - 10},-17c-14,-40 34,-40 20,0", centre, -52, loop),
        (f"M0,0Q{centre},64 {_STEP - 3},3", centre, 46, skip),
    ):
        yield f'<path d="{path}" fill="none" stroke="black" marker-end="url(#tip)"/>'
        yield _text(x, y, f"{chance:.2f}")
    lines = [(line, "") for line in _likeliest(model, model.first_emissions[row], _LISTED)]
    if not model.published and loop >= _LEAST:
        lines += [
            (f"loop: {line}", 'fill="#666"') for line in _likeliest(model, model.loop_emissions[row], 2)
        ]
    for number, (line, style) in enumerate(lines):
        yield _text(centre, 74 + _LINE * number, line, style)


def _likeliest(model: LexicalHmm, chances: Doubles, count: int) -> list[str]:
    return [
        f"{model.phones[n]} {chances[n]:.2f}" for n in np.argsort(-chances)[:count] if chances[n] >= _LEAST
    ]


def _text(x: int, y: int, text: str, style: str = "", anchor: str = "middle") -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" {style}>{escape(text)}</text>'
