"""Which plain factors of a format 1 file convert units by hand. Factors are logarithms here."""

import math
from collections.abc import Sequence

from cutmap_cli.expressions.syntax import Tree
from cutmap_cli.problem.measuring.terms import (
    Quantity,
    factors_of,
    is_power_of_ten,
)

_ORDINARY_FACTOR = 12
"""A larger factor may be a conversion, such as 25.4, unless it is a count."""


class Places:
    """Where a file converts by hand, and where it provably does not."""

    def __init__(self) -> None:
        self.by_hand: list[Tree] = []
        self.missing: list[Tree] = []

    def refuse_both(self) -> None:
        if self.by_hand and self.missing:
            raise self.missing[0].error(
                "a conversion of units is missing here, though the formula at "
                f"{self.by_hand[0].place} converts by hand",
                "convert here too, or write `format: 2` and leave out all such factors",
            )


def is_ordinary(quantity: Quantity) -> bool:
    """Whether its factor is too small for a conversion, or is a count."""
    size = math.exp(min(abs(sum(quantity.factors)), 700))
    is_count = size < 100 and math.isclose(size, round(size), rel_tol=1e-4) and round(size) != 60
    return size <= _ORDINARY_FACTOR or is_count


def in_its_unit(quantity: Quantity) -> Quantity | None:
    """The quantity with its one multiple as its only unit: `length*alpha*rise` is in mm."""
    scaled = tuple((label, n) for label, n in quantity.labels if label.unit.scale != 1)
    found = quantity._replace(labels=scaled or quantity.labels)
    is_in_it = found.label and found.size == found.label.unit.size and is_ordinary(found)
    return found if is_in_it else None


def net_factors(given: Quantity, lead: Quantity) -> tuple[float, ...]:
    """The factors on one value, and the inverses of those on the value that it meets."""
    return factors_of(given.factors, tuple(-each for each in lead.factors))


def _candidates(factors: Sequence[float]) -> list[float]:
    return [*factors, sum(factors), sum(filter(is_power_of_ten, factors))]


def by_hand(factors: Sequence[float], needed: float) -> bool:
    """Whether a factor or their product is nearer to that needed than to 1, by logarithms."""
    return any(abs(each - needed) < abs(each) - 1e-9 for each in _candidates(factors))


def left_over(factors: Sequence[float], needed: float) -> float:
    """What the nearest factor falls short by."""
    gap = min((needed - each for each in _candidates(factors)), key=abs)
    return math.exp(max(min(gap, 700), -700))
