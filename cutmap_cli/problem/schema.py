"""The keys of a problem file. The loader and the JSON Schema both go by these tables."""

from dataclasses import fields
from typing import Any, Literal, NamedTuple, TypeAlias, get_args, get_origin, get_type_hints

from cutmap_cli.problem.algorithm import Algorithm
from cutmap_cli.problem.read_distributions import LAW_KEYS

FORMATS = (1, 2)
SERIES = ("E6", "E12", "E24", "E48", "E96", "E192", "integer")
MODEL_KINDS = ("python", "command", "spice")

Schema: TypeAlias = dict[str, Any]

_QUESTIONS = ("constraints", "minimize", "maximize", "outputs")
_TEXT: Schema = {"type": "string"}
_VALUE: Schema = {"type": ["number", "string"]}
_BOOLEAN: Schema = {"type": "boolean"}
_JSON_TYPES = {bool: "boolean", int: "integer", float: "number"}
_JSON_LIMITS = {"minimum": "minimum", "maximum": "maximum"}
_JSON_LIMITS |= {"above": "exclusiveMinimum", "below": "exclusiveMaximum"}


class AlgorithmKey(NamedTuple):
    """A field of `Algorithm`."""

    kind: type
    words: tuple[str, ...]
    """What it may be, if it is text."""
    default: object
    metadata: dict[str, Any]


def _key(meaning: str, *forms: Schema) -> Schema:
    return {"description": meaning, **(forms[0] if len(forms) == 1 else {"anyOf": list(forms)})}


def _record(keys: dict[str, Schema], *required: str) -> Schema:
    record = {"type": "object", "properties": keys, "additionalProperties": False}
    return record | {"required": list(required)} if required else record


def _named(values: Schema, least: int = 0) -> Schema:
    kind = "object" if least else ["object", "null"]
    return {"type": kind, "additionalProperties": values, "minProperties": least}


def _list(items: Schema, least: int = 1) -> Schema:
    return {"type": "array", "items": items, "minItems": least}


def _pair(items: Schema) -> Schema:
    return _list(items, 2) | {"maxItems": 2}


RANGE_KEYS = {"from": _key("The least value.", _VALUE), "to": _key("The greatest value.", _VALUE)}
_RANGE = _record(RANGE_KEYS, "from", "to")

_BAND: Schema = {"anyOf": [_VALUE, _pair(_VALUE)]}
_LAWS = [
    _record({"name": {"const": name}} | dict.fromkeys(keys, _VALUE), "name")
    for name, keys in LAW_KEYS.items()
]

TUNING_KEYS = {
    "values": _key("The deviations that the trim can take.", _list(_VALUE, 2)),
    "range": _key("How far the trim reaches, like a tolerance.", _BAND),
    "step": _key("The distance between its values.", _VALUE),
}
PARAMETER_KEYS = {
    "nominal": _key("The start for `solve`, and the design for other commands.", _VALUE),
    "tolerance": _key(
        "An amount, a share such as 5%, [lower, upper] signed deviations, a class such as H7 or "
        "ISO 2768-m, or named parts that add up.",
        _BAND,
        _named(_BAND, 1),
    ),
    "min": _key("A data sheet's lower limit, in place of a tolerance.", _VALUE),
    "max": _key("A data sheet's upper limit.", _VALUE),
    "mismatch": _key("How far each device of a netlist's model may differ from it.", _BAND),
    "tuning": _key(
        "How far a built part can be trimmed, or the steps in which it can.",
        _BAND,
        _record(TUNING_KEYS),
    ),
    "bounds": _key("[low, high] for the nominal.", _pair({"type": ["number", "string", "null"]})),
    "fixed": _key("Whether the nominal may not move.", _BOOLEAN),
    "unit": _key("The unit in which values are shown, and seen by the model.", _TEXT),
    "distribution": _key("How the parts are spread.", {"enum": list(LAW_KEYS)}, *_LAWS),
    "sigmas": _key(
        "How many standard deviations half the tolerance band is.",
        {"type": "number", "exclusiveMinimum": 0, "default": 3},
    ),
    "series": _key("The values that the nominal may take.", {"enum": list(SERIES)}, _list(_VALUE)),
    "allocate": _key("The tolerances that `allocate` may choose.", _RANGE, _list(_VALUE)),
    "cost": _key("The cost of a tolerance, in `tol` and `nominal`. By default 1/tol.", _VALUE),
}
_VARIABLES = _named({"anyOf": [_list(_VALUE), _RANGE, _VALUE]})
_WORST = _record({"worst": _key("A formula, taken at the worst part.", _VALUE)}, "worst")
CONSTRAINT_KEYS = {
    "require": _key("`a <= b`, `a >= b`, `low <= a <= high` or a model's boolean output.", _TEXT),
    "for": _key(
        "Variables, each with a list or a continuous range, over which it must hold.",
        _VARIABLES,
    ),
}
LISTED_CONSTRAINT_KEYS = CONSTRAINT_KEYS | {"name": _key("What results call it.", _VALUE)}
_CONSTRAINT = {"anyOf": [_TEXT, _record(CONSTRAINT_KEYS, "require")]}
_NAMED_CONSTRAINT = _named(_CONSTRAINT, 1) | {
    "maxProperties": 1,
    "propertyNames": {"not": {"enum": list(LISTED_CONSTRAINT_KEYS)}},
}
_LISTED = {"anyOf": [_TEXT, _record(LISTED_CONSTRAINT_KEYS, "require"), _NAMED_CONSTRAINT]}

UNKNOWN_KEYS = {
    "bounds": _key("[low, high]. Every solution between them counts.", _list(_VALUE, 2)),
    "unit": PARAMETER_KEYS["unit"],
}

MODEL_KEYS = {
    "python": _key("A file and a function in it: `sim.py:analyse`.", _TEXT),
    "command": _key("A program and its arguments. No shell is used.", _list(_VALUE), _TEXT),
    "spice": _key("A netlist for ngspice.", _TEXT),
    "vectorized": _key("Whether the Python function takes and returns arrays.", _BOOLEAN),
    "units": _key("The unit of each output, as in `{sag: mm}`.", _named(_TEXT)),
    "timeout": _key("The seconds that one evaluation may take.", _VALUE),
}

TABLE_KEYS = {
    "x": _key("Rising values, or the heading of a column of `file`.", _list(_VALUE, 2), _TEXT),
    "y": _key("The value at each x, or the heading of a column.", _list(_VALUE, 2), _TEXT),
    "file": _key("A CSV or xlsx file with the columns x and y.", _TEXT),
    "units": _key("The units of x and y.", _record({"x": _TEXT, "y": _TEXT})),
}

FILE_KEYS = {
    "format": _key("The version of the file format.", {"enum": list(FORMATS)}),
    "name": _key("A title for results.", _VALUE),
    "description": _key("Any text.", _VALUE),
    "parameters": _key("What is made.", _named({"anyOf": [_record(PARAMETER_KEYS), _VALUE]}, 1)),
    "constants": _key("Named numbers.", _named(_VALUE)),
    "define": _key("Named expressions. A key such as `gain(s)` takes arguments.", _named(_VALUE)),
    "tables": _key("Curves that `interp` reads, by name.", _named(_record(TABLE_KEYS))),
    "unknowns": _key("Values that `equations` determine.", _named(_record(UNKNOWN_KEYS, "bounds"))),
    "equations": _key(
        "One `left = right` for each unknown.",
        _list({"anyOf": [_TEXT, _named(_TEXT)]}),
        _named(_TEXT),
        _TEXT,
    ),
    "constraints": _key("What every part must meet.", _named(_CONSTRAINT, 1), _list(_LISTED)),
    "nominal_constraints": _key(
        "What only the nominal design must meet.", _named(_CONSTRAINT), _list(_LISTED, 0)
    ),
    "minimize": _key("What `solve` makes least, at the nominal design.", _VALUE, _WORST),
    "maximize": _key("What `solve` makes greatest, at the nominal design.", _VALUE, _WORST),
    "outputs": _key(
        "Formulas whose ranges over all parts are wanted.",
        _list({"anyOf": [_TEXT, _named(_VALUE)]}),
        _named(_VALUE),
        _TEXT,
    ),
    "conditions": _key("What each part meets in service: lists or ranges, by name.", _VARIABLES),
    "corners": _key(
        "How a lot may come out: values by name, and a netlist's `lib` section.",
        _named(_named(_VALUE)),
    ),
    "correlations": _key(
        "Pairs of parameters that vary together in `yield`: [a, b, 0.8].",
        _list(_list(_VALUE, 3) | {"maxItems": 3}),
    ),
    "model": _key(
        "A program whose outputs the expressions use.",
        _record(MODEL_KEYS) | {"oneOf": [{"required": [kind]} for kind in MODEL_KINDS]},
    ),
    "circuit": _key("A linear netlist, which is read and never run.", _TEXT),
    "stability": _key(
        "Whether a part of a `circuit` must be stable.", {"enum": ["require", "ignore"]}
    ),
    "algorithm": _key("How `solve` searches.", {"type": ["object", "null"]}),
}


def algorithm_settings() -> dict[str, AlgorithmKey]:
    settings = {}
    hints = get_type_hints(Algorithm)
    for found in fields(Algorithm):
        hint = hints[found.name]
        if type(None) in get_args(hint):
            hint = next(arg for arg in get_args(hint) if arg is not type(None))
        kind, words = (str, get_args(hint)) if get_origin(hint) is Literal else (hint, ())
        settings[found.name] = AlgorithmKey(kind, words, found.default, dict(found.metadata))
    return settings


def json_schema() -> Schema:
    """The JSON Schema of a problem file, for editors."""
    from copy import deepcopy

    keys = {name: _setting_schema(setting) for name, setting in algorithm_settings().items()}
    tables = FILE_KEYS | {"algorithm": _record(keys) | FILE_KEYS["algorithm"]}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "cutmap problem file",
        **deepcopy(_record(tables)),
        "anyOf": [{"required": [key]} for key in _QUESTIONS],
    }


def _setting_schema(setting: AlgorithmKey) -> Schema:
    form: Schema = {"enum": list(setting.words)} if setting.words else {}
    form = form or {"type": _JSON_TYPES[setting.kind]}
    form |= {_JSON_LIMITS[k]: v for k, v in setting.metadata.items() if k in _JSON_LIMITS}
    if setting.default is None:
        return _key(setting.metadata["help"], form, {"type": "null"})
    return _key(setting.metadata["help"], form | {"default": setting.default})
