"""The preferred numbers of IEC 60063, and the values that a parameter's `series` allows."""

import math

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.errors import InputError
from cutmap_cli.problem.parameter import Parameter

# The standard departs from rounded powers of ten at 270 to 470, 820 and 920.
# fmt: off
_E24 = (
    100, 110, 120, 130, 150, 160, 180, 200, 220, 240, 270, 300,
    330, 360, 390, 430, 470, 510, 560, 620, 680, 750, 820, 910,
)
_E192 = (
    100, 101, 102, 104, 105, 106, 107, 109, 110, 111, 113, 114, 115, 117, 118, 120,
    121, 123, 124, 126, 127, 129, 130, 132, 133, 135, 137, 138, 140, 142, 143, 145,
    147, 149, 150, 152, 154, 156, 158, 160, 162, 164, 165, 167, 169, 172, 174, 176,
    178, 180, 182, 184, 187, 189, 191, 193, 196, 198, 200, 203, 205, 208, 210, 213,
    215, 218, 221, 223, 226, 229, 232, 234, 237, 240, 243, 246, 249, 252, 255, 258,
    261, 264, 267, 271, 274, 277, 280, 284, 287, 291, 294, 298, 301, 305, 309, 312,
    316, 320, 324, 328, 332, 336, 340, 344, 348, 352, 357, 361, 365, 370, 374, 379,
    383, 388, 392, 397, 402, 407, 412, 417, 422, 427, 432, 437, 442, 448, 453, 459,
    464, 470, 475, 481, 487, 493, 499, 505, 511, 517, 523, 530, 536, 542, 549, 556,
    562, 569, 576, 583, 590, 597, 604, 612, 619, 626, 634, 642, 649, 657, 665, 673,
    681, 690, 698, 706, 715, 723, 732, 741, 750, 759, 768, 777, 787, 796, 806, 816,
    825, 835, 845, 856, 866, 876, 887, 898, 909, 920, 931, 942, 953, 965, 976, 988,
)
# fmt: on
TABLES = {
    "E6": _E24[::4],
    "E12": _E24[::2],
    "E24": _E24,
    "E48": _E192[::4],
    "E96": _E192[::2],
    "E192": _E192,
}
_DECADES = 6
"""How far from its nominal a series is listed."""
_INTEGERS = 1_000_000
"""The same for whole numbers."""


def stock_values(parameter: Parameter, keep_sign: bool) -> Floats:
    """The values of a parameter's series that lie within its bounds, in rising order."""
    low, high = parameter.bounds
    if parameter.series == "integer":
        near = round(min(max(parameter.nominal, low), high))
        values = np.arange(max(low, near - _INTEGERS) // 1, min(high, near + _INTEGERS) + 1)
    elif isinstance(parameter.series, str):
        values = _decades(parameter, TABLES[parameter.series])
    else:
        values = np.array(parameter.series, dtype=float)
    values = values[(low <= values) & (values <= high)]
    if not len(values):
        message = f"no value of the series of `{parameter.name}` lies within its bounds"
        raise InputError(message, hint="widen `bounds`, or choose a finer `series`")
    if keep_sign:
        values = values[np.sign(values) == np.sign(parameter.nominal)]
    if not len(values):
        message = f"no value of the series of `{parameter.name}` has the sign of its nominal"
        raise InputError(message, hint="a nominal with a relative tolerance keeps its sign")
    return values


def is_stock(parameter: Parameter, value: float) -> bool:
    """Whether a value belongs to the parameter's series, if it has one."""
    if parameter.series == "integer":
        return value % 1 == 0
    if isinstance(parameter.series, str):
        digits = f"{abs(value):.2e}"
        listed = int(digits[0] + digits[2:4]) in TABLES[parameter.series]
        return listed and math.isclose(float(digits), abs(value), rel_tol=1e-12)
    return parameter.series is None or value in parameter.series


def _decades(parameter: Parameter, table: tuple[int, ...]) -> Floats:
    """A series has no zero, so it keeps to the nominal's side of it."""
    low, high = parameter.bounds
    near = min(max(parameter.nominal, low), high)
    near = near or next((end for end in (high, low) if end and math.isfinite(end)), 0.0)
    if not near:
        message = f"`{parameter.name}` has a series, but its nominal of 0 lies in no decade"
        raise InputError(message, hint="give it a nominal of about the size that you expect")
    middle = math.floor(math.log10(abs(near))) - 2
    powers = range(middle - _DECADES, middle + _DECADES + 1)
    sizes = np.array([float(f"{digits}e{power}") for power in powers for digits in table])
    return np.sort(math.copysign(1.0, near) * sizes[(sizes > 0) & np.isfinite(sizes)])
