"""The tables and sentences of a statistical design review."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import TYPE_CHECKING

from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.problem import Problem
from cutmap_cli.render import numbers
from cutmap_cli.render.blocks import Table, table
from cutmap_cli.render.tables import MOST_ROWS, failures_table, left_out, place

if TYPE_CHECKING:
    from cutmap_cli.studies.montecarlo.estimates import FailureRate, Statistics, YieldEstimate
    from cutmap_cli.studies.results import Result

_CONTRIBUTORS = 3
_WITHOUT_SIGMA = ("uniform", "triangular", "exponential")


def review(problem: Problem, result: Result, most: int = MOST_ROWS) -> Iterator[Table]:
    """The tables of a sample, of which some may be empty."""
    if result.yield_:
        yield _corners_table(result.yield_)
        yield failures_table(result.yield_, most)
    yield _capability_table(problem, result.statistics, most)
    yield _stack_table(result.statistics, most)


def laws_table(problem: Problem) -> Table:
    """The distributions and correlations that a sample assumes."""
    names = defaultdict(list)
    for index in problem.design.varied:
        names[distribution(problem.parameters[index])].append(problem.names[index])
    rows = [{"distribution": law, "of": numbers.listed(each, 40)} for law, each in names.items()]
    pairs = [f"{a} and {b} by {strength:g}" for a, b, strength in problem.correlations]
    note = f"Correlated: {numbers.listed(pairs, 40)}." if pairs else "All vary independently."
    return table("Distributions", rows, note=note)


def _capability_table(problem: Problem, entries: Sequence[Statistics], most: int) -> Table:
    tuned = len(problem.design.tuned) > 0
    """The spread of each constrained value against its limits."""
    shown = _worst(entries, most)
    rows = [
        {
            "constraint": numbers.shortened(entry.constraint),
            "at": place(problem, entry.at, entry.corner),
            "mean": _mean(entry),
            "sigma": _value(entry.sigma, entry.unit),
            "Cp": _index(entry.cp),
            "Cpk": _index(entry.cpk),
            "ppm failing": ppm(entry.ppm / 1e6),
        }
        for entry in shown
    ]
    notes = [
        "Only ppm is after tuning." * tuned,
        "* Of the margin, since the limit varies too." * any(e.of == "margin" for e in shown),
        left_out(len(entries), len(shown)),
    ]
    title = "Capability" + " as built" * tuned
    numeric = ("mean", "sigma", "Cp", "Cpk", "ppm failing")
    return table(title, rows, numeric=numeric, note=" ".join(filter(None, notes)))


def _stack_table(entries: Sequence[Statistics], most: int) -> Table:
    """What the tolerances add up to at the nominal slopes, and which of them count most."""
    rows = [
        {
            "constraint": numbers.shortened(entry.constraint),
            "RSS": _value(entry.rss, entry.unit, "±"),
            "worst case": _value(entry.worst_case, entry.unit, "±"),
            "share of the variance": ", ".join(
                f"{name} {100 * share:.0f} %"
                for name, share in list(entry.contributions.items())[:_CONTRIBUTORS]
                if share >= 0.005
            ),
        }
        for entry in _worst(entries, most)
        if entry.rss or entry.contributions
    ]
    return table("Stack-up at the nominal slopes", rows, numeric=("RSS", "worst case"))


def _corners_table(found: YieldEstimate) -> Table:
    rows = [
        {
            "corner": name,
            "yield": numbers.percent(each.estimate),
            "95 % limits": numbers.percent_range(each.low, each.high),
            "ppm failing": ppm(each.failure.estimate) if each.failure else "",
        }
        for name, each in (found.by_corner or {}).items()
        if each.samples
    ]
    return table("Yield by corner", rows, numeric=("yield", "95 % limits", "ppm failing"))


def in_words(entry: Statistics) -> str:
    corner = f" in corner {entry.corner}" if entry.corner else ""
    capability = "" if entry.cpk is None else f", and its Cpk is {_index(entry.cpk)}"
    return f"It loses {ppm(entry.ppm / 1e6)} ppm{corner}{capability}."


def failure_rate(rate: FailureRate) -> str:
    high = f"{ppm(rate.high, ROUND_CEILING)} ppm"
    if not rate.low:
        return f"≤ {high}, by {rate.method}" if rate.high else f"0, by {rate.method}"
    limits = f"{ppm(rate.low, ROUND_FLOOR)} to {high} at 95 % confidence"
    return f"{ppm(rate.estimate)} ppm ({limits}), by {rate.method}"


def ppm(share: float, *rounding: str) -> str:
    value = float(f"{1e6 * share:.12g}")
    return f"{value:,.0f}" if value >= 1000 else numbers.rounded(value, 3, *rounding)


def distribution(parameter: Parameter) -> str:
    """A law's name, with what the file states about it."""
    name, process = parameter.distribution.replace("_", " "), parameter.process
    if process is None:
        return f"{name} (±{parameter.sigmas:g}σ)" if name.endswith("normal") else name
    process = process.moved(parameter.nominal)
    amounts = {
        "mean": process.mean,
        "σ": process.sigma,
        "mode": process.mode,
        "scale": process.scale,
    }
    plain = {"shape": process.shape, "Cpk": process.cpk}
    stated = [
        f"{key} {numbers.stated(value, unit, 8)}"
        for values, unit in ((plain, ""), (amounts, parameter.unit))
        for key, value in values.items()
        if value is not None
    ]
    if process.data:
        stated = [numbers.counted(len(process.data), "value")]
    elif not (process.sigma or process.cpk or process.shape) and name not in _WITHOUT_SIGMA:
        stated.append(f"±{parameter.sigmas:g}σ")
    return f"{name} ({', '.join(stated)})" if stated else name


def _worst(entries: Sequence[Statistics], most: int) -> Sequence[Statistics]:
    if len(entries) <= most:
        return entries
    return sorted(entries, key=lambda e: (-e.ppm, e.cpk is None, e.cpk or 0.0))[:most]


def _mean(entry: Statistics) -> str:
    """With enough digits to show a shift of a hundredth of a sigma."""
    if entry.mean is None:
        return ""
    ratio = abs(entry.mean) / entry.sigma if entry.sigma else 1e3
    digits = min(max(len(f"{ratio:.0f}") + 2, 4), 15)
    return numbers.quantity(entry.mean, entry.unit, digits) + "*" * (entry.of == "margin")


def _value(value: float | None, unit: str, sign: str = "") -> str:
    return "" if value is None else sign + numbers.quantity(value, unit, 3)


def _index(value: float | None) -> str:
    """Rounded down, so that 1.329 does not read as the 1.33 that is often required."""
    if value is None:
        return ""
    return f"{value * 100 // 1 / 100:.2f}" if abs(value) < 1000 else numbers.at_least(value, 3)
