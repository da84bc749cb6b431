"""The entries under `algorithm:` and `model:`."""

import operator
import shlex
from pathlib import Path
from typing import Any

from cutmap_cli.expressions.wording import quoted
from cutmap_cli.problem.algorithm import Algorithm
from cutmap_cli.problem.document import Item, Listing, Table
from cutmap_cli.problem.problem import Model
from cutmap_cli.problem.read_parameters import read_number
from cutmap_cli.problem.schema import MODEL_KEYS, MODEL_KINDS, AlgorithmKey, algorithm_settings

_LIMITS = {
    "minimum": (operator.ge, "at least"),
    "maximum": (operator.le, "at most"),
    "above": (operator.gt, "above"),
    "below": (operator.lt, "below"),
}
_LONGEST_INTEGER = 100


def read_algorithm(item: Item | None) -> Algorithm:
    if item is None:
        return Algorithm()
    settings = algorithm_settings()
    table = item.table("`algorithm`", "algorithm: {method: classic}").allow(settings, "`algorithm`")
    given = {key: value for key in table.entries if (value := table.get(key))}
    return Algorithm(**{key: _setting(v, f"`{key}`", settings[key]) for key, v in given.items()})


def _setting(item: Item, what: str, setting: AlgorithmKey) -> Any:
    if setting.words:
        return item.choice(what, setting.words)
    if setting.kind is bool:
        return item.boolean(what)
    value = read_number(item, what)
    if setting.kind is int:
        text = item.scalar(what).text.strip()
        if not value.is_integer():
            raise item.error(f"{what} must be a whole number, not {quoted(text)}")
        # A seed may have more digits than a float holds.
        value = int(text) if text.isdigit() and len(text) < _LONGEST_INTEGER else int(value)
    for key, (holds, words) in _LIMITS.items():
        if key in setting.metadata and not holds(value, setting.metadata[key]):
            raise item.error(f"{what} must be {words} {setting.metadata[key]:g}")
    return value


def read_model(item: Item, folder: Path) -> Model:
    """The model, without its outputs: the constraints name those."""
    table = item.table("`model`", "model: {python: sim.py:analyse}").allow(MODEL_KEYS, "`model`")
    kinds = [kind for kind in MODEL_KINDS if table.get(kind)]
    if len(kinds) != 1:
        raise table.error("`model` needs exactly one of `python`, `command` and `spice`")
    kind, timeout = kinds[0], None
    if (limit := table.get("timeout")) and (timeout := read_number(limit, "`timeout`", "s")) <= 0:
        raise limit.error("`timeout` must be above 0")
    target = table.require(kind, "`model`")
    words = _target(kind, target)
    if any("\0" in word for word in words):
        raise target.error("a path or an argument cannot contain a null character")
    return Model(kind, words, folder, (), target.place, _is_vectorized(table, kind), timeout)


def _is_vectorized(table: Table, kind: str) -> bool:
    item = table.get("vectorized")
    if item is None or not item.boolean("`vectorized`"):
        return False
    if kind != "python":
        raise item.error("only a Python model can be `vectorized`")
    return True


def _target(kind: str, item: Item) -> tuple[str, ...]:
    if kind == "command":
        return _command(item)
    text = item.scalar(f"`{kind}`").text.strip()
    if kind == "spice":
        return (text,)
    file, _, function = (word.strip() for word in text.rpartition(":"))
    if not file or not function.isidentifier():
        message = f"{quoted(text)} does not name a file and a function"
        raise item.error(message, "as in `sim.py:analyse`")
    return file, function


def _command(item: Item) -> tuple[str, ...]:
    if isinstance(item, Listing):
        words = [word.scalar("a word of `command`").text for word in item.items]
    else:
        text = item.scalar("`command`").text
        hint = "give the words as a list, as in `[./sim, --fast]`; no shell is used"
        if set(text) & set("|<>;&$"):
            raise item.error("this command needs a shell", hint)
        reader = shlex.shlex(text, posix=True)
        reader.whitespace_split, reader.commenters = True, ""
        reader.escape = ""  # A backslash is part of a Windows path.
        try:
            words = list(reader)
        except ValueError:
            raise item.error("a quote in this command is never closed", hint) from None
    if not words or not words[0]:
        raise item.error("`command` names no program")
    return tuple(words)
