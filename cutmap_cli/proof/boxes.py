"""Batches of boxes that wait to be examined, and how they are split."""

from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Bools, Floats, Ints

_FINEST = 2.0**-64
"""No side is split below this share of its first length."""
_WORTH_A_PASS = 96
"""A pass over fewer boxes than this costs about as much as a pass over this many."""
_MOST_ROUNDS = 4
"""Of halving in one go. More would split sides on scores that are out of date."""


class Boxes(NamedTuple):
    ends: Floats
    """(2, variables, boxes)."""
    claims: Ints
    """What is to be shown of each."""
    shares: Floats
    """How much of its claim's volume each one answers for."""

    @property
    def size(self) -> int:
        return len(self.claims)

    def select(self, which: Bools | Ints | slice) -> "Boxes":
        return Boxes(self.ends[..., which], self.claims[which], self.shares[which])

    @staticmethod
    def join(batches: "list[Boxes]") -> "Boxes":
        return Boxes(*(np.concatenate(field, axis=-1) for field in zip(*batches, strict=True)))


class Stack:
    """Last in, first out, so that the search goes deep first and its memory stays bounded."""

    def __init__(self, first: Boxes) -> None:
        self.batches = [first]

    def push(self, boxes: Boxes) -> None:
        if boxes.size:
            self.batches.append(boxes)

    def pop(self, count: int) -> Boxes:
        taken: list[Boxes] = []
        while self.batches and count > 0:
            top = self.batches.pop()
            self.push(top.select(slice(0, max(top.size - count, 0))))
            taken.append(top.select(slice(-count, None)))
            count -= top.size
        return Boxes.join(taken[::-1])


def splittable(ends: Floats, lengths: Floats) -> Bools:
    """The sides that can still be halved, given their first lengths."""
    middle = ends[0] / 2 + ends[1] / 2
    return np.asarray(
        (ends[0] < middle) & (middle < ends[1]) & (ends[1] - ends[0] > _FINEST * lengths)
    )


def split(boxes: Boxes, scores: Floats, lengths: Floats, batch: int) -> Boxes:
    """Halve each box along its best side; several times over while the boxes are few.

    `lengths` holds the first length of every side, for each claim. Halves stay neighbours.
    """
    for _ in range(_MOST_ROUNDS):
        first = lengths[:, boxes.claims]
        allowed = splittable(boxes.ends, first)
        merit = _merit(scores, allowed, (boxes.ends[1] - boxes.ends[0]) / first)
        parents = np.repeat(np.arange(boxes.size), 1 + allowed.any(axis=0))
        upper = np.flatnonzero(parents[1:] == parents[:-1]) + 1
        boxes, scores = boxes.select(parents), scores[:, parents]
        sides = merit.argmax(axis=0)[parents[upper]]
        low, high = boxes.ends[:, sides, upper]
        cut = _cut(low, high)
        boxes.ends[0, sides, upper] = boxes.ends[1, sides, upper - 1] = cut
        for half, length in ((upper - 1, cut - low), (upper, high - cut)):
            boxes.shares[half] *= length / (high - low)
            scores[sides, half] /= 3
        if 2 * boxes.size > min(_WORTH_A_PASS, batch):
            break
    return boxes


def _merit(scores: Floats, allowed: Bools, widths: Floats) -> Floats:
    """The scores, but the width decides among sides whose scores are all infinite or all 0."""
    scores = np.where(allowed, scores, 0.0)
    infinite = np.isinf(scores)
    merit = np.where(infinite.any(axis=0), infinite * widths, scores)
    merit = np.where(scores.any(axis=0), merit, widths)
    return np.where(allowed, merit, -1.0)


def _cut(low: Floats, high: Floats) -> Floats:
    """The middle; on a logarithmic scale where a side spans decades, as a frequency band may."""
    return np.where((low > 0) & (high > 16 * low), np.sqrt(low) * np.sqrt(high), low / 2 + high / 2)
