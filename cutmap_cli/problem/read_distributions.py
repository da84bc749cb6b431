"""A parameter's `distribution:`, and the file's `correlations:`."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from cutmap_cli.arrays import Floats
from cutmap_cli.expressions.wording import choices, quoted
from cutmap_cli.problem.document import Item, Listing, Scalar, Table
from cutmap_cli.problem.parameter import Band
from cutmap_cli.problem.process import POSITIVE_LAWS, Process
from cutmap_cli.problem.quantities import parse_quantity

if TYPE_CHECKING:
    from cutmap_cli.problem.parameter import Parameter

_MOMENTS = ("mean", "sigma", "cpk")
LAW_KEYS = {
    "uniform": ("mean", "sigma"),
    "normal": _MOMENTS,
    "truncated_normal": _MOMENTS,
    "triangular": ("mode",),
    "lognormal": _MOMENTS,
    "weibull": ("shape", "scale", *_MOMENTS),
    "gumbel": _MOMENTS,
    "exponential": ("mean",),
    "measured": ("file", "column"),
}
"""The keys that each law's table may have, beside `name`."""
_ON_A_BAND = ("uniform", "normal", "truncated_normal", "triangular")
"""Named without a table or a tolerance, these leave the value exact."""
_RIVALS = (
    ("sigma", "cpk"),
    ("sigma", "sigmas"),
    ("cpk", "sigmas"),
    ("scale", "mean"),
    *((key, width) for key in ("shape", "scale") for width in ("sigma", "cpk", "sigmas")),
)
"""Pairs of keys that would fix the same thing twice."""
_BAND_SCORES = np.array([-3.0, 3.0])
_LEAST_SHAPE = 0.02
"""Below it, a Weibull law's moments overflow."""
_FARTHEST_CUT = 30
"""In sigmas. Beyond it the normal law's tail underflows."""

Correlation = tuple[str, str, float]
ReadColumn = Callable[[Scalar, Scalar | None], Sequence[float]]
"""From the `file` and `column` items to the measurements, in the parameter's unit."""


class ReadValue(Protocol):
    """Reads a value in the parameter's unit."""

    def __call__(self, item: Item, what: str, *, difference: bool = False) -> float: ...


class Distributed(NamedTuple):
    """A parameter's law, with the nominal and the tolerance filled in where it implies them."""

    name: str
    sigmas: float
    process: Process | None
    nominal: float | None
    tolerance: Band | None


def read_distribution(
    entry: Table, nominal: float | None, tolerance: Band | None, value: ReadValue, data: ReadColumn
) -> Distributed:
    """Read `distribution` and `sigmas` of a parameter's entry. None stands for a missing key."""
    item = entry.get("distribution")
    name, given = _name_and_keys(item)
    sigmas = 3.0
    if width := entry.get("sigmas"):
        if "cpk" not in LAW_KEYS[name]:
            hint = "add `distribution: normal`"
            raise width.error(f"`sigmas` has no effect on a {name} distribution", hint)
        sigmas = _positive(width, "sigmas", _number(width, "sigmas"))
    if item is None or (not given and name in _ON_A_BAND):
        return Distributed(name, sigmas, None, nominal, tolerance)
    if tolerance is not None and tolerance.lower == tolerance.upper:
        raise item.error("a tolerance of 0 leaves no room for a distribution", "leave one out")
    has_parts = isinstance(entry.get("tolerance"), Table)
    if has_parts and (name in POSITIVE_LAWS or given.keys() - {"cpk"}):
        message = "this distribution describes the whole value, but the tolerance has named parts"
        raise item.error(message, "give one tolerance, or make each part a parameter")
    _refuse_rivals(given | ({"sigmas": width} if width else {}), tolerance is not None)
    process = _process(item, name, given, nominal, value, data)
    centre = _centre(item, process, nominal)
    if tolerance is None:
        _require_spread(item, name, process)
        if process.mean is None and process.scale is None and not process.data:
            process = replace(process, mean=centre)
    relative = tolerance.relative if tolerance else name in POSITIVE_LAWS and nominal is not None
    process = replace(process, nominal=centre, relative=relative, banded=tolerance is not None)
    band, basis = tolerance or Band(), centre if relative else 1.0
    middle = centre + (band.lower + band.upper) / 2 * basis
    half = abs((band.upper - band.lower) / 2 * basis)
    _check_location(item, name, process, middle, half)
    try:
        with np.errstate(all="raise"):
            law = process.law(name, sigmas, middle, half)
            if tolerance is None:
                low, high = ((law.at(_BAND_SCORES) - centre) / basis).tolist()
                tolerance = Band(low, high, relative)
    except ArithmeticError:
        raise item.error("this distribution is too wide for floating-point numbers") from None
    return Distributed(name, sigmas, process, centre, tolerance)


def _name_and_keys(item: Item | None) -> tuple[str, dict[str, Item]]:
    if not isinstance(item, Table):
        return item.choice("`distribution`", LAW_KEYS) if item else "uniform", {}
    name = item.require("name", "`distribution`").choice("`distribution`", LAW_KEYS)
    owner = f"the {name} distribution"
    item.allow(("name", *LAW_KEYS[name]), owner)
    return name, {key: item.require(key, owner) for key in item.entries if key != "name"}


def _refuse_rivals(given: dict[str, Item], banded: bool) -> None:
    for first, second in _RIVALS:
        if first in given and second in given:
            message = f"`{first}` and `{second}` may contradict each other"
            raise given[second].error(message, "give only one of them")
    for key in ("cpk", "sigmas", "mode"):
        if key in given and not banded:
            raise given[key].error(f"`{key}` needs a `tolerance`")


def _process(
    item: Item,
    name: str,
    given: dict[str, Item],
    nominal: float | None,
    value: ReadValue,
    data: ReadColumn,
) -> Process:
    if name == "measured":
        if "file" not in given:
            hint = "as in `{name: measured, file: bores.csv, column: bore}`"
            raise item.error("the measured distribution has no `file`", hint)
        column = given["column"].scalar("`column`") if "column" in given else None
        values = tuple(sorted(data(given["file"].scalar("`file`"), column)))
        if len(set(values)) < 2:
            raise given["file"].error("a distribution takes at least two different measurements")
        return Process(data=values)
    read: dict[str, Any] = {k: value(given[k], f"`{k}`") for k in ("mean", "mode") if k in given}
    for key in ("cpk", "shape"):
        if key in given:
            read[key] = _positive(given[key], key, _number(given[key], key))
    if "scale" in given:
        read["scale"] = _positive(given["scale"], "scale", value(given["scale"], "`scale`"))
    if width := given.get("sigma"):
        is_share = width.scalar("`sigma`").text.strip().endswith("%")
        stated = given.get("mean")
        if is_share and not (stated and stated.scalar("`mean`").text.strip().endswith("%")):
            sigma = _number(width, "sigma") * abs(read.get("mean", nominal or 0.0))
        else:
            sigma = value(width, "`sigma`", difference=True)
        read["sigma"] = _positive(width, "sigma", sigma)
    if read.get("shape", 1) < _LEAST_SHAPE:
        raise given["shape"].error(f"`shape` must be at least {_LEAST_SHAPE}")
    if "scale" in read and "shape" not in read:
        raise item.error("the weibull distribution has a `scale` but no `shape`")
    if "shape" in read and "scale" not in read and "mean" not in read:
        raise item.error("the weibull distribution has a `shape` but no `scale` or `mean`")
    if name == "uniform" and "sigma" not in read:
        hint = "move the `tolerance` instead, or add `sigma`"
        raise item.error("the mean of a uniform distribution is the middle of its band", hint)
    return Process(**read)


def _centre(item: Item, process: Process, nominal: float | None) -> float:
    """The nominal or, without one, the law's mean."""
    if nominal is not None:
        return nominal
    if process.data:
        return math.fsum(process.data) / len(process.data)
    if process.shape is not None and process.scale is not None:
        return process.scale * math.gamma(1 + 1 / process.shape)
    if process.mean is None:
        raise item.error("this distribution has no `mean`, and its parameter no `nominal`")
    return process.mean


def _require_spread(item: Item, name: str, process: Process) -> None:
    if name in ("truncated_normal", "triangular"):
        raise item.error(f"the {name} distribution needs a `tolerance`, at which it ends")
    if process.sigma is None and process.shape is None and "sigma" in LAW_KEYS[name]:
        raise item.error(f"the {name} distribution has no `sigma`, and no `tolerance` to give one")


def _check_location(item: Item, name: str, process: Process, middle: float, half: float) -> None:
    mean = middle if process.mean is None else process.mean
    band = f"the tolerance band, {middle - half:.9g} to {middle + half:.9g}"
    if name in POSITIVE_LAWS and min(mean, process.nominal) <= 0:
        raise item.error(f"the {name} distribution needs a mean and a nominal above 0")
    if process.cpk is not None and abs(mean - middle) >= half:
        raise item.error(f"no `cpk` above 0 is possible, since `mean` is not inside {band}")
    if process.mode is not None and abs(process.mode - middle) > half + 4 * math.ulp(middle):
        raise item.error(f"`mode` lies outside {band}")
    if name == "truncated_normal":
        sigma = process.sigma or half / 3
        if abs(mean - middle) - half > _FARTHEST_CUT * sigma:
            raise item.error(f"no part of this distribution lies inside {band}")


def _number(item: Item, key: str) -> float:
    return parse_quantity(item.scalar(f"`{key}`").text, place=item.place)


def _positive(item: Item, key: str, number: float) -> float:
    if number <= 0:
        raise item.error(f"`{key}` must be above 0")
    return number


def read_correlations(
    item: Item | None, parameters: Sequence[Parameter], *, spice: bool = False
) -> tuple[Correlation, ...]:
    """The pairs of the file, after a check that some set of variables can have them all."""
    if item is None:
        return ()
    known = {parameter.name: parameter for parameter in parameters}
    pairs: dict[frozenset[str], Correlation] = {}
    for row in item.items if isinstance(item, Listing) else [item]:
        if not isinstance(row, Listing) or len(row.items) != 3:
            message = "a correlation is a list of two parameters and a number"
            raise row.error(message, "as in `correlations: [[a, b, 0.8]]`")
        first, second = (_correlated(name, known, spice) for name in row.items[:2])
        strength = _number(row.items[2], "correlations")
        if abs(strength) > 1:
            raise row.items[2].error("a correlation lies between -1 and 1")
        if first == second:
            raise row.error(f"this correlation names {quoted(first)} twice")
        if pairs.setdefault(frozenset((first, second)), (first, second, strength))[2] != strength:
            raise row.error(f"{quoted(first)} and {quoted(second)} have another correlation above")
    correlations = tuple(pairs.values())
    names, matrix = correlation_matrix(correlations)
    values, vectors = np.linalg.eigh(matrix)
    if len(values) and values[0] < -1e-9:
        involved = [quoted(n) for n, v in zip(names, vectors[:, 0], strict=True) if abs(v) > 1e-6]
        raise item.error(
            f"no variables can have these correlations among {', '.join(involved[:8])}: "
            f"their matrix has the eigenvalue {values[0]:.3g}",
            "a pair that is not listed has a correlation of 0",
        )
    return correlations


def correlation_matrix(
    correlations: Sequence[Correlation],
) -> tuple[list[str], Floats]:
    """The correlated names in alphabetical order, and their matrix."""
    names = sorted({name for pair in correlations for name in pair[:2]})
    index, matrix = {name: i for i, name in enumerate(names)}, np.eye(len(names))
    for first, second, strength in correlations:
        matrix[index[first], index[second]] = matrix[index[second], index[first]] = strength
    return names, matrix


def _correlated(item: Item, known: dict[str, Parameter], spice: bool) -> str:
    name = item.scalar("a correlated parameter").text
    name = next((own for own in known if spice and own.lower() == name.lower()), name)
    if name not in known:
        message = f"`correlations` names {quoted(name)}, which is no parameter"
        raise item.error(message, choices(name, known))
    parameter = known[name]
    if parameter.tolerance.lower == parameter.tolerance.upper and not parameter.allocation:
        raise item.error(f"{quoted(name)} does not vary, so it can have no correlation")
    if len(parameter.contributions) > 1:
        message = f"the tolerance of {quoted(name)} has independent parts, so no correlation"
        raise item.error(message, "make the part that is shared a parameter of its own")
    return name
