"""Readers for the values of flags. Each raises ValueError with a reason."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal

_NUMBER = r"(?P<number>[+-]?(\d[\d_]*\.?\d*|\.\d+)([eE][+-]?\d{1,3})?)\s*(?P<suffix>[a-zA-Z%]*)"
_LARGEST_COUNT = 2**63 - 1


def count(text: str) -> int:
    """1 or more, written as 1000000, 1_000_000, 1e6 or 1M."""
    value = _whole(text)
    if not 1 <= value <= _LARGEST_COUNT:
        raise ValueError(f"{text} is {'less than 1' if value < 1 else 'too large'}.")
    return value


def seed(text: str) -> int:
    value = _whole(text)
    if value < 0:
        raise ValueError(f"{text} is negative.")
    return value


def seconds(text: str) -> float:
    units = {"": 1, "s": 1, "min": 60, "h": 3600}
    value = float(_read(text, units, "a time, such as 90, 5min or 2h"))
    if not 0 < value < math.inf:
        raise ValueError(f"{text} is not a positive time.")
    return value


def share(text: str) -> float:
    """A fraction, written as 0.999 or as 99.9%."""
    value = _read(text, {"": 1, "%": Decimal("0.01")}, "a share, such as 99.9% or 0.999")
    if 1 < value <= 100 and "%" not in text:
        raise ValueError(f"{text} is more than 1. For a percentage, write {text.strip()}%.")
    if not 0 <= value <= 1:
        raise ValueError(f"{text} is not between 0% and 100%.")
    return float(value)


def ppm(text: str) -> float:
    """Parts per million, written as 3.4, 3.4ppm or 1ppb."""
    value = _read(text, {"": 1, "ppm": 1, "ppb": Decimal("0.001")}, "a rate, such as 3.4 or 1ppb")
    if not 0 <= value <= 10**6:
        raise ValueError(f"{text} is not between 0 and a million parts per million.")
    return float(value)


def pair(text: str) -> tuple[str, str]:
    """Two names, written as X,Y."""
    names = [name.strip() for name in text.split(",")]
    if len(names) != 2 or not all(names) or names[0] == names[1]:
        raise ValueError(f"{text!r} is not two different parameters, such as R1,C1.")
    return names[0], names[1]


def _whole(text: str) -> int:
    sizes = {"": 1, "k": 1000, "K": 1000, "M": 10**6}
    value = _read(text, sizes, "a whole number, such as 5000, 1e6 or 1_000_000")
    if value != value.to_integral_value():
        raise ValueError(f"{text} is not a whole number.")
    return int(value)


def _read(text: str, suffixes: Mapping[str, int | Decimal], kind: str) -> Decimal:
    found = re.fullmatch(_NUMBER, text.strip())
    if not found or found["suffix"] not in suffixes:
        raise ValueError(f"{text!r} is not {kind}.")
    number = Decimal(found["number"].replace("_", ""))
    return number * suffixes[found["suffix"]] if found["suffix"] else number
