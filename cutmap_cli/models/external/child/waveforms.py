"""The waveforms that ngspice saved in its binary raw format."""

import re
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.models.external.child.printout import read_raw

_PROBE = re.compile(r"([vi])(db|[mpri])?\((.*)\)")
_SLACK = 1e-9
"""How far, as a share of the sweep, a place may lie outside it for rounding alone."""


class NotMeasured(Exception):
    """The message says why."""


def decibels(values: Any) -> Any:
    return 20 * np.log10(np.abs(values))


_FORMS: dict[str, Any] = {"m": np.abs, "db": decibels, "p": np.angle, "r": np.real, "i": np.imag}


class Plot:
    """The vectors of one analysis."""

    def __init__(self, path: str, currents: dict[str, str]) -> None:
        names, is_complex, data = read_raw(path)
        table = np.frombuffer(data, complex if is_complex else float).reshape(-1, len(names))
        if len(table) > 1 and table[0, 0].real > table[-1, 0].real:
            table = table[::-1]
        self.vectors: dict[str, Any] = dict(zip(names, table.T, strict=True))
        self._currents = currents

    @cached_property
    def scale(self) -> Floats:
        """The times, frequencies or values that were swept, in rising order."""
        return np.ascontiguousarray(next(iter(self.vectors.values())).real)

    def probe(self, text: str) -> Any:
        """`v(a)`, `vdb(a,b)`, `i(R1)` and their kin."""
        match = _PROBE.fullmatch(text)
        assert match is not None
        letter, form, label = match.groups()
        if letter == "i":
            values = self._vector(self._currents.get(f"i({label})", f"i({label})"))
        else:
            first, second = [*(node.strip() for node in label.split(",")), "0"][:2]
            values = self._voltage(first) - self._voltage(second)
        return _FORMS[form](values) if form else values

    def at(self, values: Any, place: float) -> Any:
        """A waveform's value there, by linear interpolation."""
        self.check(place)
        return np.interp(place, self.scale, values)

    def check(self, place: float) -> None:
        low, high = self.scale[0], self.scale[-1]
        slack = _SLACK * max(abs(low), abs(high))
        is_start = place == 0 and low > 0 and "time" in self.vectors and low < 0.01 * high
        if not low - slack <= place <= high + slack and not is_start:  # `uic` saves no time 0.
            raise NotMeasured(f"{place:g} is outside the sweep, which is from {low:g} to {high:g}")

    def _voltage(self, node: str) -> Any:
        if node in ("0", "gnd"):
            return np.zeros(len(self.scale))
        if f"{node}_spectrum" in self.vectors:
            return self.vectors[f"{node}_spectrum"]
        return self._vector(f"v({node.replace(':', '.')})")

    def _vector(self, name: str) -> Any:
        if name not in self.vectors:
            near = get_close_matches(name, self.vectors, 1)
            raise NotMeasured(f"the circuit has no {name}" + "".join(f", but {n}" for n in near))
        return self.vectors[name]
