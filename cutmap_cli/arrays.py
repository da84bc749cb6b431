"""The arrays that every layer passes around."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]


def distinct_rows(rows: Floats) -> Floats:
    """The first of each set of equal rows, in the order in which they come."""
    return rows[np.sort(np.unique(rows, axis=0, return_index=True)[1])]
