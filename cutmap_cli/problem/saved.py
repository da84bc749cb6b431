"""A problem with another design in it: from a saved result, or from a caller."""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from cutmap_cli.errors import InputError, Place
from cutmap_cli.expressions.syntax import key_of
from cutmap_cli.expressions.wording import choices, quoted
from cutmap_cli.problem.decoding import name_of, plain_spacing, read_text
from cutmap_cli.problem.overrides import overridden_parameters
from cutmap_cli.problem.parameter import Band, Parameter, find_inconsistency
from cutmap_cli.problem.problem import Problem

RESULT_FORMAT = 1
_LONGEST_INTEGER = 100
_HOW_TO_SAVE = "save one with `cutmap solve FILE -o RESULT.json`"


def with_design(
    problem: Problem,
    nominals: Mapping[str, float],
    tolerances: Mapping[str, Sequence[float]] | None = None,
) -> Problem:
    """The problem with these nominals, and these tolerances as absolute [lower, upper] deviations.

    A parameter that is not named keeps what it has.
    """
    values, bands = _by_name(problem, nominals), _by_name(problem, tolerances or {})
    parameters = []
    for parameter in problem.parameters:
        name = parameter.name
        if name in values:
            parameter = parameter.moved(_number(values[name], f"the nominal of `{name}`"))
        if name in bands:
            parameter = _with_band(parameter, _band(parameter, bands[name]))
        if found := find_inconsistency(parameter):
            raise InputError(found.message, hint=found.hint)
        parameters.append(parameter)
    return replace(problem, parameters=tuple(parameters))


def read_result(path: str | Path) -> dict[str, Any]:
    """A saved result that has a design. Only that, and its `format`, have been checked."""
    with _in_file(path):
        result = _last_object(plain_spacing(read_text(path)), name_of(path))
        _refuse_without_design(result)
        return dict(result)


def with_result(
    problem: Problem, result: Mapping[str, Any], path: str | Path, *, overrides: Sequence[str] = ()
) -> Problem:
    """The problem with the design of what `read_result` found at this path.

    A nominal or a tolerance that one of the problem's overrides has set stays as it is.
    """
    with _in_file(path):
        nominals = _by_name(problem, result["design"])
        tolerances = _by_name(problem, result.get("tolerances") or {})
        kept = overridden_parameters(overrides, "nominal")
        for parameter in problem.parameters:
            if parameter.name in kept:
                saved = nominals.pop(parameter.name, None)
                if _is_of_class(parameter, saved, tolerances.get(parameter.name)):
                    del tolerances[parameter.name]
        for name in overridden_parameters(overrides, "tolerance"):
            tolerances.pop(name, None)
        if missing := [name for name in problem.names if name not in nominals and name not in kept]:
            hint = "it may be the result of another problem"
            raise InputError(f"the design has no value for {quoted(missing[0])}", hint=hint)
        return with_design(problem, nominals, tolerances)


def _is_of_class(parameter: Parameter, size: Any, ends: Any) -> bool:
    """Whether a saved tolerance is only that of the parameter's class at the saved size."""
    if parameter.standard is None or ends is None:
        return False
    size = _number(size, f"the nominal of `{parameter.name}`")
    return parameter.standard.band(size) == _band(parameter, ends)


@contextmanager
def _in_file(path: str | Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.message, error.place or Place(name_of(path)), error.hint) from None


def _last_object(text: str, name: str) -> Any:
    """The one JSON value of the text, or the last of several."""
    import json

    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_int=_integer)
    text, position = text.rstrip(), 0
    if not text:
        raise InputError("there is no result here: it is empty", hint=_HOW_TO_SAVE)
    try:
        while position < len(text):
            while text[position].isspace():
                position += 1
            found, position = decoder.raw_decode(text, position)
    except json.JSONDecodeError as error:
        place = Place(name, error.lineno, error.colno, text.split("\n")[error.lineno - 1])
        cut = error.pos >= len(text) or error.msg.startswith("Unterminated")
        cause = "it ends too early" if cut else error.msg.lower()
        raise InputError(f"this is not a JSON result: {cause}", place, _HOW_TO_SAVE) from None
    except RecursionError:
        raise InputError("this is not a JSON result: it is nested too deeply") from None
    return found


def _integer(text: str) -> int | float:
    return int(text) if len(text) < _LONGEST_INTEGER else float(text)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"{quoted(key)} is given twice")
        found[key] = value
    return found


def _refuse_without_design(result: Any) -> None:
    if not isinstance(result, dict):
        raise InputError("this is not a cutmap result", hint=_HOW_TO_SAVE)
    version = result.get("format", RESULT_FORMAT)
    if isinstance(version, int | float) and version > RESULT_FORMAT:
        raise InputError(f"this result has format {version:g}, which needs a newer cutmap")
    if version != RESULT_FORMAT:
        raise InputError("this is not a cutmap result: its `format` is unknown", hint=_HOW_TO_SAVE)
    if result.get("status") == "error":
        error = result.get("error")
        cause = error.get("message") if isinstance(error, dict) else None
        raise InputError(f"this is the result of a run that failed: {cause or 'no cause is given'}")
    nominals, tolerances = result.get("design"), result.get("tolerances")
    if "results" in result and nominals is None:
        hint = "save the result of one problem on its own"
        raise InputError("this holds the results of several problems", hint=hint)
    if not isinstance(nominals, dict):
        hint = "the run was cut off before its last line" if "k" in result else _HOW_TO_SAVE
        raise InputError("this result has no `design`", hint=hint)
    if not isinstance(tolerances, dict | None):
        raise InputError("`tolerances` must give [lower, upper] by name")


def _by_name(problem: Problem, values: Mapping[str, Any]) -> dict[str, Any]:
    """The values under the problem's own spelling of each name."""
    names = {key_of(name): name for name in problem.names}
    for name in map(str, values):
        if key_of(name) not in names:
            message = f"the problem has no parameter {quoted(name)}"
            raise InputError(message, hint=choices(name, problem.names))
    return {names[key_of(str(name))]: value for name, value in values.items()}


def _number(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {quoted(repr(value))}")
    return float(value)


def _with_band(parameter: Parameter, band: Band) -> Parameter:
    """A class or limits stay only while they give this very band."""
    if band == parameter.tolerance:
        return parameter
    return replace(parameter, tolerance=band, standard=None, limits=None)


def _band(parameter: Parameter, ends: Any) -> Band:
    what = f"the tolerance of `{parameter.name}`"
    values = list(ends) if isinstance(ends, Iterable) else []
    if len(values) != 2:
        raise InputError(f"{what} must be two deviations: [lower, upper]")
    lower, upper = sorted(_number(value, f"each end of {what}") for value in values)
    return Band(lower, upper)
