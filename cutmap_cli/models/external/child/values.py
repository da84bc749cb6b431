"""Whatever a model returned, as plain values that can be sent and stored."""

import math
import numbers
from typing import Any

from cutmap_cli.models.external.child.messages import Value


def plain(value: Any) -> Value:
    """A float or a boolean, or else a description of the value."""
    if type(value) is float or type(value) is bool:
        return value
    if hasattr(value, "shape") and hasattr(value, "item"):
        if math.prod(value.shape) != 1:
            return f"an array of shape {tuple(value.shape)}"
        if getattr(value, "mask", False):
            return math.nan
        if hasattr(value, "units"):
            return "a quantity with units"
        value = value.item()
    if isinstance(value, bool):
        return value
    if isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        return "a complex number"
    if isinstance(value, numbers.Number):
        try:
            return float(value)  # type: ignore[arg-type]
        except (OverflowError, TypeError, ValueError):
            return "a number out of range"
    if isinstance(value, str):
        return f"the text {value[:40]!r}"
    return "empty" if value is None else f"a {type(value).__name__}"
