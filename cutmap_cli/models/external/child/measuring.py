"""Measurements and points of curves, taken from saved waveforms.

The rules are those of `.meas`, with linear interpolation between points, also at a window's ends.
A complex waveform counts by its magnitude.
"""

import os
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.models.external.child.messages import Traces
from cutmap_cli.models.external.child.waveforms import Curve, NotMeasured, Plot, decibels
from cutmap_cli.netlist.formulas import OPERATIONS, Formula
from cutmap_cli.netlist.measurements import MARGINS, Measurement
from cutmap_cli.netlist.sweeps import Sample

Clauses = Sequence[tuple[str, Formula | None]]

_HARMONICS = 10
"""With the mean, as in ngspice."""
_POINTS_A_PERIOD = 8192


def _continuous(values: Any) -> Any:
    return np.unwrap(np.angle(values))


_ON_ARRAYS: dict[str, Any] = {
    **{op: getattr(np, op) for op in ("sqrt", "exp", "log10", "floor", "ceil", "hypot", "abs")},
    **{op: getattr(np, op) for op in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "real", "imag")},
    **{
        f"a{op}": getattr(np, f"arc{op}")
        for op in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
    },
    **{"ln": np.log, "^": np.power, "pow": np.power, "%": np.fmod, "/": np.divide, "if": np.where},
    **{"&&": np.logical_and, "||": np.logical_or, "!": np.logical_not, "sgn": np.sign},
    **{"int": np.trunc, "nint": np.rint, "mag": np.abs, "db": decibels, "re": np.real},
    **{"im": np.imag, "cph": _continuous, "limit": np.clip},
    **dict.fromkeys(("ph", "phase"), lambda values: np.degrees(_continuous(values))),
    "min": lambda *args: reduce(np.minimum, args),
    "max": lambda *args: reduce(np.maximum, args),
}


class Tracer:
    """Takes the same outputs from the files of each evaluation."""

    def __init__(self, traces: Traces) -> None:
        self._traces = traces
        groups: dict[tuple[object, ...], dict[str, Sample]] = {}
        for name, (sample, file) in traces.samples.items():
            key = file, sample.vector, sample.imaginary, sample.peak and sample.peak[:2]
            groups.setdefault(key, {})[name] = sample
        self._curves = [Curve(str(key[0]), samples) for key, samples in groups.items()]

    def outputs(
        self, paths: Sequence[str], known: Mapping[str, Any]
    ) -> tuple[dict[str, float], list[str]]:
        """The values, and why any are missing. `known` has the `.param`s and what was printed."""
        plots = {
            os.path.basename(path).removesuffix(".raw"): Plot(path, self._traces.vectors)
            for path in filter(os.path.exists, paths)
        }
        values, found, notes = dict(known), {}, []
        with np.errstate(all="ignore"):
            for measurement in self._traces.measurements:
                try:
                    value = _Measuring(plots, measurement, values).result()
                    found[measurement.name] = values[measurement.name] = float(_real(value))
                except NotMeasured as why:
                    notes.append(f"`{measurement.name}`: {why}")
            for curve in self._curves:
                try:
                    found |= curve.values(_plot(plots, curve.file))
                except NotMeasured as why:
                    notes.append(str(why))
        return found, list(dict.fromkeys(notes))[:4]


class _Measuring:
    def __init__(
        self, plots: Mapping[str, Plot], what: Measurement, values: Mapping[str, Any]
    ) -> None:
        self._plots, self._what, self._values = plots, what, values
        self._file = "spectrum" if what.kind == "noise" else what.kind

    @property
    def _plot(self) -> Plot:
        return _plot(self._plots, self._file)

    def result(self) -> Any:
        clauses = self._what.clauses
        (rule, signal), given = clauses[0], dict(clauses)
        if rule == "summary":
            vectors = _plot(self._plots, self._what.kind).vectors
            return next(values[0] for name, values in vectors.items() if self._what.name in name)
        if rule == "param" or self._what.kind == "op":
            return self._number(signal)
        if rule == "trig":
            cut = next((at for at, (key, _) in enumerate(clauses) if key == "targ"), 0)
            return (
                self._event(clauses[cut:]) - self._event(clauses[:cut])
                if cut
                else self._event(clauses)
            )
        if rule == "when":
            return self._event(clauses)
        if rule in MARGINS:
            return self._margin(rule, self._evaluated(signal) * np.ones(len(self._plot.scale)))
        values = self._waveform(signal)
        if rule.startswith(("thd", "harmonic")):
            return self._fourier(rule, values, self._number(given["at"]))
        if rule.startswith("deriv"):
            return self._plot.at(np.gradient(values, self._plot.scale), self._event(clauses[1:]))
        if rule == "find":
            return self._plot.at(values, self._event(clauses[1:]))
        return self._over_window(rule, *self._window(values, given))

    def _evaluated(self, formula: Formula | None) -> Any:
        if formula is None:
            raise NotMeasured("a keyword has no value")
        if formula.op == "probe":
            return self._plot.probe(formula.name)
        if formula.op == "number":
            return formula.value
        if formula.op == "name":
            if formula.name in self._values:
                return self._values[formula.name]
            if formula.name in ("time", "frequency", "freq", "hertz"):
                return self._plot.scale
            raise NotMeasured(f"it needs `{formula.name}`")
        try:
            return 1.0 * (_ON_ARRAYS.get(formula.op) or OPERATIONS[formula.op])(
                *map(self._evaluated, formula.args)
            )
        except (TypeError, ValueError):
            raise NotMeasured(f"`{formula.op}` cannot take these arguments") from None

    def _number(self, formula: Formula | None) -> Any:
        values = np.ravel(_real(self._evaluated(formula)))
        if len(values) != 1:
            raise NotMeasured("a waveform stands where one number is needed")
        return values[0]

    def _waveform(self, formula: Formula | None) -> Floats:
        return np.asarray(_real(self._evaluated(formula)) * np.ones(len(self._plot.scale)))

    def _window(self, values: Floats, given: Mapping[str, Formula | None]) -> tuple[Floats, Floats]:
        plot, scale = self._plot, self._plot.scale
        if not given.keys() & {"from", "to", "td"}:  # That is all curves of a nested sweep.
            return scale, values
        start = self._number(given["from"]) if "from" in given else scale[0]
        start = max(start, self._number(given["td"])) if "td" in given else start
        stop = self._number(given["to"]) if "to" in given else scale[-1]
        start, stop = sorted((max(start, scale[0]) if start == 0 else start, stop))
        inside = (start < scale) & (scale < stop)
        ends = plot.at(values, start), plot.at(values, stop)
        return np.r_[start, scale[inside], stop], np.r_[ends[0], values[inside], ends[1]]

    def _over_window(self, rule: str, scale: Floats, values: Floats) -> Any:
        if rule in ("max", "min", "pp"):
            return np.ptp(values) if rule == "pp" else getattr(values, rule)()
        if rule.endswith("_at"):
            return scale[getattr(values, f"arg{rule[:3]}")()]
        is_square = rule == "rms" or (rule.startswith("integ") and self._what.kind == "noise")
        heights = values**2 if is_square else values
        area = np.diff(scale) @ (heights[1:] + heights[:-1]) / 2
        if not rule.startswith("integ"):
            area = area / (scale[-1] - scale[0]) if scale[-1] > scale[0] else heights[0]
        return np.sqrt(area) if is_square else area

    def _event(self, clauses: Clauses) -> Any:
        """The place that `at=…` names, or at which a waveform crosses its level."""
        given = dict(clauses)
        if "at" in given:
            return self._number(given["at"])
        if not clauses:
            raise NotMeasured("it needs `at` or `when`")
        level = self._waveform(given["val"]) if "val" in given else 0.0
        formula = clauses[0][1]
        if formula is not None and formula.op == "-":  # Each side counts by its own magnitude.
            values = self._waveform(formula.args[0]) - self._waveform(formula.args[1])
            values = values - level if "val" not in given else self._waveform(formula) - level
        else:
            values = self._waveform(formula) - level
        places, rising = _crossings(self._plot.scale, values)
        if self._plot.was_falling:
            places, rising = places[::-1], ~rising[::-1]
        edge = next((key for key in ("rise", "fall", "cross") if key in given), "")
        kept = rising if edge == "rise" else ~rising if edge == "fall" else np.ones_like(rising)
        for key in given.keys() & {"td", "from", "to"}:
            limit = self._number(given[key])
            kept = kept & (places <= limit if key == "to" else places >= limit)
        count = int(self._number(given[edge])) if edge else 1
        if not 0 < abs(count) <= kept.sum():
            raise NotMeasured("the waveform does not cross that level")
        return places[kept][count - 1 if count > 0 else count]

    def _margin(self, rule: str, gain: Any) -> Any:
        """Of a loop gain that is positive for negative feedback: the least over all crossings."""
        level, phase = decibels(gain), np.degrees(_continuous(gain))
        if len(level) < 2 or not np.iscomplexobj(gain) or not np.isfinite(level[:2]).all():
            raise NotMeasured("it needs a gain with its phase, such as `v(out)`, over an AC sweep")
        # The slope tells in which turn the phase starts: 20 dB a decade go with 90°.
        expected = 4.5 * (level[1] - level[0]) / np.diff(np.log10(self._plot.scale[:2]))[0]
        phase -= 360 * np.round((phase[0] - expected) / 360)
        if not abs(phase[0] - expected) < 90:
            raise NotMeasured(
                f"the loop gain starts at {phase[0]:.0f}°, so it seems inverted: put a minus "
                "before it, or start the sweep lower"
            )
        steps = np.arange(len(level), dtype=float)
        is_phase = rule == "phase_margin"
        places, _ = _crossings(steps, level if is_phase else phase + 180)
        if not len(places):
            raise NotMeasured(f"the loop gain does not cross {'0 dB' if is_phase else '-180°'}")
        margins = np.interp(places, steps, phase + 180 if is_phase else -level)
        return margins.min()

    def _fourier(self, rule: str, values: Floats, frequency: float) -> Any:
        """Of the last whole period, as ngspice takes it."""
        scale = self._plot.scale
        start = scale[-1] - 1 / frequency
        self._plot.check(max(start, 0.0) if start > -1e-9 / frequency else start)
        times = np.linspace(start, scale[-1], _POINTS_A_PERIOD, endpoint=False)
        sizes = (
            abs(np.fft.rfft(np.interp(times, scale, values))[:_HARMONICS]) * 2 / _POINTS_A_PERIOD
        )
        if rule.startswith("thd"):
            return 100 * np.linalg.norm(sizes[2:]) / sizes[1]
        return sizes[int(rule[-1])] if rule[-1] != "0" else np.interp(times, scale, values).mean()


def _plot(plots: Mapping[str, Plot], file: str) -> Plot:
    if file not in plots:
        raise NotMeasured("the analysis gave no waveforms")
    return plots[file]


def _real(values: Any) -> Any:
    return np.abs(values) if np.iscomplexobj(values) else values


def _crossings(scale: Floats, values: Floats) -> tuple[Floats, Any]:
    """Where a waveform passes 0, and for each place whether it rises there."""
    before, after = values[:-1], values[1:]
    at = np.flatnonzero(((before < 0) & (after >= 0)) | ((before > 0) & (after <= 0)))
    share = before[at] / (before[at] - after[at])
    return scale[at] + share * (scale[at + 1] - scale[at]), before[at] < 0
