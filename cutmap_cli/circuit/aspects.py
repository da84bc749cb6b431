"""The real numbers that are read from a phasor."""

from enum import IntEnum
from typing import TypeAlias

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.circuit.network import Numbers


class Aspect(IntEnum):
    REAL = 0
    IMAG = 1
    NORM = 2
    """The squared magnitude."""
    ANGLE = 3

    def of(self, phasors: Numbers) -> Floats:
        real, imag = phasors.real, phasors.imag
        if self == Aspect.NORM:
            return np.asarray(real * real + imag * imag)
        return np.arctan2(imag, real) if self == Aspect.ANGLE else (real, imag)[self]

    def slope(self, phasors: Numbers, slopes: Numbers) -> Floats:
        """Its derivative, from that of the phasor."""
        if self == Aspect.NORM:
            return np.asarray(2 * (phasors.conj() * slopes).real)
        return np.asarray((slopes / phasors).imag) if self == Aspect.ANGLE else self.of(slopes)


Meanings: TypeAlias = list[tuple[int, Aspect]]
"""For each output, the position of its probe, and its aspect."""
