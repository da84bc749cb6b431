"""The table of a graph's inputs: what kind each one is, and what a proof must cover of it."""

import math
from decimal import Context, Decimal, localcontext
from enum import Enum
from typing import NamedTuple

import numpy as np

from cutmap_cli.arrays import Floats, Ints
from cutmap_cli.problem.design import Design
from cutmap_cli.problem.problem import Requirements

_EXACT = Context(prec=700)
"""Enough digits for the sum of any two doubles' decimals."""


class Kind(Enum):
    """How a proof treats an input."""

    PARAMETER = "parameter"
    """Every value in its tolerance band. A trim's setting may depend on it."""
    RANGE = "range"
    """Every value of a continuous `for` variable or condition, all under one trim setting."""


class UnknownInput(Exception):
    """A row reads an input of no `Kind`, such as a model's output. That bars every proof."""


class InputTable(NamedTuple):
    """For each graph input. One that no row reads has no kind, and its ends are 0."""

    kinds: tuple[Kind | None, ...]
    box: Floats
    """(2, inputs). Each end stands for its shortest decimal."""

    def of(self, kind: Kind) -> Ints:
        return np.flatnonzero([each is kind for each in self.kinds])


def input_table(requirements: Requirements, design: Design) -> InputTable:
    """Raises `UnknownInput` if the table leaves out an input that some row reads."""
    table = {i: (Kind.PARAMETER, *ends) for i, ends in enumerate(_tolerance_bands(design))}
    table |= {span.input: (Kind.RANGE, span.low, span.high) for span in requirements.ranges}
    for op, _, number in requirements.margins.nodes:
        if op == "input" and number not in table:
            raise UnknownInput(f"input {int(number)} is neither a parameter nor a range")
    kinds, lows, highs = zip(
        *(table.get(number, (None, 0.0, 0.0)) for number in range(requirements.inputs)), strict=True
    )
    return InputTable(kinds, np.array([lows, highs], dtype=float))


def _tolerance_bands(design: Design) -> list[tuple[float, float]]:
    """The ends of each band, computed in decimal, and rounded outward if they are too long."""
    bands, ends = design.tolerance, []
    columns = (each.tolist() for each in (design.nominal, bands.lower, bands.upper))
    with localcontext(_EXACT):
        for relative, *numbers in zip(bands.relative, *columns, strict=True):
            nominal, *deviations = (Decimal(repr(number)) for number in numbers)
            low, high = sorted(nominal + each * (nominal if relative else 1) for each in deviations)
            ends.append((_rounded(low, -math.inf), _rounded(high, math.inf)))
    return ends


def _rounded(exact: Decimal, towards: float) -> float:
    nearest = float(exact)
    short = Decimal(repr(nearest))
    inside = short > exact if towards < 0 else short < exact
    return math.nextafter(nearest, towards) if inside else nearest
