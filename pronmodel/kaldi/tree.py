"""The phonetic decision tree, which gives the pdf of an HMM state in a context."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pronmodel.kaldi.stream import Stream

_PDF_CLASS_KEY = -1


class _Split(NamedTuple):
    key: int
    members: frozenset[int]
    yes: _Node
    no: _Node


class _Table(NamedTuple):
    key: int
    children: tuple[_Node, ...]


_Node = _Split | _Table | int | None


@dataclass(frozen=True)
class Tree:
    width: int
    """Phones in a context: 1 for monophones, 3 for triphones."""
    centre: int
    root: _Node

    @classmethod
    def read(cls, stream: Stream) -> Tree:
        stream.expect("ContextDependency")
        width, centre = stream.integer(), stream.integer()
        if not 0 <= centre < width:
            raise stream.error(f"a context of {width} phones has no position {centre}")
        stream.expect("ToPdf")
        try:
            root = _read_node(stream, width)
        except RecursionError:
            raise stream.error("the tree is too deep") from None
        stream.expect("EndContextDependency")
        return cls(width, centre, root)

    def pdf(self, context: Sequence[int], pdf_class: int) -> int | None:
        """`context` has `width` phones, with 0 beyond the utterance. None if the tree has no answer."""
        event = (*context, pdf_class)  # so that the key -1 finds the class
        node = self.root
        while isinstance(node, tuple):
            node = _child(node, event[node.key])
        return node

    def pdfs(self, phone: int, neighbours: Sequence[int], pdf_class: int) -> NDArray[np.int32]:
        """The pdf of `phone` for each left and each right neighbour, or -1. The tree may look no further."""
        result = np.full((len(neighbours), len(neighbours)), -1, np.int32)
        everyone = list(range(len(neighbours)))
        waiting = [(self.root, [everyone, everyone])]
        while waiting:
            node, sides = waiting.pop()
            if isinstance(node, int):
                result[np.ix_(*sides)] = node
            elif node and node.key in (_PDF_CLASS_KEY, self.centre):
                waiting.append((_child(node, phone if node.key == self.centre else pdf_class), sides))
            elif node:
                side, groups = node.key > self.centre, dict[int, list[int]]()
                for index in sides[side]:
                    groups.setdefault(id(_child(node, neighbours[index])), []).append(index)
                for group in groups.values():
                    child = _child(node, neighbours[group[0]])
                    waiting.append((child, [sides[0], group] if side else [group, sides[1]]))
        return result


def _child(node: _Split | _Table, value: int) -> _Node:
    if isinstance(node, _Split):
        return node.yes if value in node.members else node.no
    return node.children[value] if value < len(node.children) else None


def _read_node(stream: Stream, width: int) -> _Node:
    kind = stream.expect("CE", "SE", "TE", "NULL")
    if kind == "NULL":
        return None
    if kind == "CE":
        return stream.integer()
    key = stream.integer()
    if not _PDF_CLASS_KEY <= key < width:
        raise stream.error(f"a question asks about position {key}, outside the context")
    node: _Node
    if kind == "SE":
        members = frozenset(stream.integers().tolist())
        stream.expect("{")
        node = _Split(key, members, _read_node(stream, width), _read_node(stream, width))
        stream.expect("}")
    else:
        size = stream.integer()
        stream.expect("(")
        node = _Table(key, tuple(_read_node(stream, width) for _ in range(size)))
        stream.expect(")")
    return node
