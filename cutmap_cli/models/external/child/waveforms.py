"""The waveforms that ngspice saved in its binary raw format."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.models.external.child.printout import read_raw
from cutmap_cli.netlist.formulas import OPERATIONS
from cutmap_cli.netlist.sweeps import Peak, Sample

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
        self.was_falling = len(table) > 1 and table[0, 0].real > table[-1, 0].real
        table = table[::-1] if self.was_falling else table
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


class Curve:
    """Samples of one waveform: all at given places, or all at one kind of peak."""

    def __init__(self, file: str, samples: dict[str, Sample]) -> None:
        self.file, self._names, self._first = file, list(samples), next(iter(samples.values()))
        self._places = np.array([sample.at for sample in samples.values()])
        self._cells = np.array([s.peak[2:] for s in samples.values() if s.peak])

    def values(self, plot: Plot) -> dict[str, float]:
        waveform = plot.probe(self._first.vector)
        waveform = waveform.imag if self._first.imaginary else waveform.real
        if self.file.startswith(("op", "point")):
            return dict.fromkeys(self._names, float(waveform[0]))
        plot.check(self._places.min())
        plot.check(self._places.max())
        found = np.asarray(np.interp(self._places, plot.scale, waveform))
        for cell, instant in self._peaks(plot, self._first.peak) if self._first.peak else ():
            found[cell] = waveform[instant]
        return dict(zip(self._names, found.tolist(), strict=True))

    def _peaks(self, plot: Plot, peak: Peak) -> Iterator[tuple[int, int]]:
        """The cells in which the signal goes beyond both edges, each with its furthest point."""
        first, *rest = peak.signal.split(" ")  # A probe, or the difference or product of two.
        signal = plot.probe(first)
        signal = OPERATIONS[rest[0]](signal, plot.probe(rest[1])) if rest else signal
        signal = np.asarray(-signal if peak.kind == "min" else signal)
        ends = np.searchsorted(plot.scale, self._cells)
        inside = np.maximum.reduceat(np.append(signal, -np.inf), ends.ravel())[::2]
        edges = np.max(np.interp(self._cells, plot.scale, signal), axis=1)
        for cell in np.flatnonzero((inside > edges) & (ends[:, 0] < ends[:, 1])).tolist():
            start, stop = ends[cell]
            yield cell, start + signal[start:stop].argmax()
