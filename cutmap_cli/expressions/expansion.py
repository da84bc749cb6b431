"""Trees to values: names are looked up, and definitions expanded, each once.

What a value is depends on the `Meaning`: a node of the graph, with or without its unit.
"""

from collections.abc import Callable, Generator, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeAlias, TypeVar

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.definitions import Definition, is_probe
from cutmap_cli.expressions.functions import Lookup
from cutmap_cli.expressions.lowering import ARITIES, STAIRS
from cutmap_cli.expressions.numerals import Numeral
from cutmap_cli.expressions.syntax import Tree, key_of
from cutmap_cli.expressions.units import find_unit
from cutmap_cli.expressions.wording import quoted, suggestion

MOST_STEPS = 300_000
"""For one expression, with its definitions expanded. Visits and new nodes both count."""
MOST_WORK = 6_000_000
"""For all expressions together, in the same steps."""

_PI = Numeral("pi", "3.141592653589793")
_ON_ARGUMENTS, _ON_SWEEP = 1, 2
_MENDS = {
    **dict.fromkeys(("j", "i"), "the imaginary unit is `1j`"),
    "e": "write `exp(1)`",
    "ln": "the natural logarithm is `log`",
    "pow": "write `a^b`",
    **dict.fromkeys(("angle", "phase"), "did you mean `arg`?"),
    **dict.fromkeys(("degrees", "radians"), "format 2 converts angles: write a limit as `45deg`"),
    "mag": "did you mean `abs`?",
}

_V = TypeVar("_V", bound=Hashable)
_Found: TypeAlias = tuple[_V, int]
"""A value, and what it depends on of arguments and `for` variables."""
_Visit: TypeAlias = Generator[tuple[Tree, Mapping[str, _V]], _Found[_V], _Found[_V]]


class TooMuchWork(InputError):
    """Expressions that expand beyond a limit."""


class Meaning(Protocol[_V]):
    """An interpretation of expressions. The errors that it raises are given their place here."""

    at: Tree | None
    """What is being applied, as the place of a warning."""

    @property
    def size(self) -> int: ...

    def number(self, numeral: Numeral) -> _V: ...

    def apply(self, op: str, values: Sequence[_V]) -> _V: ...


@dataclass(frozen=True)
class Scope(Generic[_V]):
    """The names that expressions can use, each by its key."""

    values: Mapping[str, _V]
    definitions: Mapping[str, Definition]
    swept: frozenset[str] = frozenset()
    """The `for` variables of all constraints."""
    unknown: Callable[[Tree], _V] | None = None
    """The value of any other name, if that is no error."""
    probe: Callable[[str, str, Tree, _V], _V] | None = None
    """The value of `v(out, f)`, given "v", "out", the call and the value of `f`."""
    tables: Mapping[str, Lookup] = field(default_factory=dict)
    checks_dimensions: bool = False
    """Then `5 V` is in volts even where `V` is a name."""


class Expander(Generic[_V]):
    """Expands with a stack of its own, since definitions may be chained by the thousand."""

    def __init__(self, meaning: Meaning[_V], scope: Scope[_V], *, steps: int = 0) -> None:
        """`steps` were taken before, and count towards the same limit."""
        self._meaning, self._scope = meaning, scope
        self._visits = steps
        self._fixed: dict[Tree, _Found[_V]] = {}
        self._calls: dict[tuple[Hashable, ...], _Found[_V]] = {}
        self.doubts: dict[Tree | None, str] = {}
        """What was read one way, and could have been meant in another."""
        self.sweep({})

    @property
    def steps(self) -> int:
        """The work done so far."""
        return self._visits + self._meaning.size

    def refuse_work(self, tree: Tree, *, expected: float = 0) -> None:
        """Stop at this tree if the work done and the work expected are too much."""
        if self.steps + expected > MOST_WORK:
            message = f"the expressions expand to more than {MOST_WORK:,} operations"
            raise TooMuchWork(message, tree.place, "use shorter `for` lists, a range, or a `model`")

    def sweep(self, values: Mapping[str, _V]) -> None:
        """Give the `for` variables their values. Definitions see them too."""
        self._sweep = values
        self._swept_calls: dict[tuple[Hashable, ...], _Found[_V]] = {}
        self.used: set[str] = set()
        """The `for` variables that were read since."""

    def lookup(self, key: str) -> _V:
        """The present value of a parameter, a condition or a `for` variable."""
        if key not in self._sweep:
            return self._scope.values[key]
        self.used.add(key)
        return self._sweep[key]

    def expand(self, tree: Tree) -> _V:
        if at_once := self._at_once(tree, {}):
            return at_once[0]
        self.refuse_work(tree)
        limit = self.steps + MOST_STEPS
        found: _Found[_V] | None = None
        stack = [self._visit(tree, {})]
        while stack:
            try:
                request = next(stack[-1]) if found is None else stack[-1].send(found)
            except StopIteration as done:
                stack.pop()
                found = done.value
            else:
                stack.append(self._visit(*request))
                found = None
            if self._visits % 64 == 0 and self.steps > limit:
                message = f"this expands to more than {MOST_STEPS:,} operations"
                hint = "a calculation of this size belongs in a `model`"
                raise TooMuchWork(message, tree.place, hint)
        assert found is not None
        return found[0]

    def _at_once(self, tree: Tree, arguments: Mapping[str, _V]) -> _Found[_V] | None:
        """The value of a tree, unless it has to be visited."""
        if found := self._fixed.get(tree):
            return found
        if tree.numeral is not None:
            numeral = self._compound(tree, arguments) or tree.numeral
            found = self._fixed[tree] = self._number(tree, numeral, arguments), 0
            return found
        if tree.op == "label":
            raise tree.error("quotes belong around a node or an element", 'as in `v("/out", f)`')
        if tree.op != "name":
            return None
        if tree.key in arguments:
            return arguments[tree.key], _ON_ARGUMENTS
        if tree.key in self._sweep:
            self.used.add(tree.key)
            return self._sweep[tree.key], _ON_SWEEP
        return None if tree.key in self._scope.definitions else (self._named(tree), 0)

    def _visit(self, tree: Tree, arguments: Mapping[str, _V]) -> _Visit[_V]:
        self._visits += 1
        if tree.compounds and self._compound(tree, arguments):
            return self._at_once(tree.args[0], arguments) or (yield tree.args[0], arguments)
        values, depends = [], 0
        probed = is_probe(tree, self._scope.definitions)
        if probed:
            self._check_probe(tree, arguments)
        table = self._table(tree) if tree.key == "interp" else None
        for arg in tree.args[probed or table is not None :]:
            value, on = self._at_once(arg, arguments) or (yield arg, arguments)
            values.append(value)
            depends |= on
        definition = self._scope.definitions.get(tree.key)
        if probed:
            # A circuit may read the conditions, so no probe is kept beyond this sweep point.
            value, depends = self._probed(tree, values[0]), depends | _ON_SWEEP
        elif definition is None or not definition.is_meant_by(tree):
            value = self._applied(tree, table, values, arguments)
        else:
            call = (definition, *values)
            found = self._calls.get(call) or self._swept_calls.get(call)
            if found is None:
                _check_count(tree, len(definition.arguments))
                given = dict(zip(definition.arguments, values, strict=True))
                found = self._at_once(definition.body, given) or (yield definition.body, given)
                (self._swept_calls if found[1] & _ON_SWEEP else self._calls)[call] = found
            value = found[0]
            depends |= found[1] & _ON_SWEEP
        if not depends:
            self._fixed[tree] = value, 0
        return value, depends

    def _compound(self, tree: Tree, arguments: Mapping[str, _V]) -> Numeral | None:
        """The number that this tree is a part of. `5 N/mm` is one, but `5V/R` may be a quotient."""
        found, scope = None, self._scope
        for compound in tree.compounds:
            # A single letter may be a model's output, unless it is often part of a unit.
            numeral = compound.numeral
            units = "sKmg" if numeral.spaced else "" if numeral.suffix[0] == "1" else "sK"
            names = [
                self._is_value(key, arguments)
                or key in scope.swept
                or (scope.unknown is not None and len(key) == 1 and key not in units)
                for key in compound.added
            ]
            is_dotted = "·" in numeral.suffix and numeral.spaced
            if any(names) and not is_dotted and (all(names) or not numeral.spaced):
                break
            found = compound
        return found.numeral if found and tree.offset < found.end else None

    def _table(self, tree: Tree) -> Lookup | None:
        definition, tables = self._scope.definitions.get(tree.key), self._scope.tables
        if tree.op != "call" or (definition and definition.arguments):
            return None
        _check_count(tree, 2)
        if (name := tree.args[0]).op != "name" or name.key not in tables:
            hint = suggestion(name.key, tables) or "write `interp(k, x)`, with `k` under `tables`"
            raise name.error("the first argument of `interp` must name a table", hint)
        return tables[name.key]

    def _check_probe(self, tree: Tree, arguments: Mapping[str, _V]) -> None:
        if self._scope.probe is None:
            if self._is_value(tree.key, arguments):
                raise self._unknown_function(tree, arguments)
            message = f"{quoted(tree.name)} reads a circuit, and there is none to read here"
            raise tree.error(message, "name a netlist under `circuit:` or `model: {spice: …}`")
        what = "NODE" if tree.key[0] == "v" else "ELEMENT"
        at = {"tran": "time", "dc": "swept value"}.get(tree.key[2:], "frequency")
        if len(tree.args) != 2:
            between = len(tree.args) == 3 and what == "NODE"
            hint = "for the voltage between two nodes, subtract one probe from the other"
            message = f"write `{tree.name}({what}, {at})`: it takes 2 arguments"
            raise tree.error(message, hint if between else "")
        if not tree.args[0].label:
            message = f"the first argument of {quoted(tree.name)} is the name of one {what.lower()}"
            raise tree.args[0].error(message, 'quote a name with signs in it: `"/out-1"`')

    def _probed(self, tree: Tree, at: _V) -> _V:
        assert self._scope.probe is not None
        self._meaning.at = tree
        try:
            return self._scope.probe(tree.key, tree.args[0].label, tree, at)
        except InputError as error:
            if error.place:
                raise
            raise tree.error(error.message, error.hint) from None

    def _applied(
        self, tree: Tree, table: Lookup | None, values: list[_V], arguments: Mapping[str, _V]
    ) -> _V:
        if tree.op == "call":
            if tree.key not in ARITIES:
                raise self._unknown_function(tree, arguments)
            _check_count(tree, ARITIES[tree.key])
        self._meaning.at = tree
        try:
            return self._meaning.apply(table or tree.key or tree.op, values)
        except InputError as error:
            raise tree.error(error.message, error.hint) from None

    def _number(self, tree: Tree, numeral: Numeral, arguments: Mapping[str, _V]) -> _V:
        digits, tail = numeral.split()
        if tail in ("pi", "π"):
            message = f"in {quoted(numeral.text)}, {quoted(tail)} is also a name"
            raise tree.error(message, f"write `{digits}*{tail}`")
        is_alone = tail and tree.source.text.strip().lstrip("+-−") == numeral.text
        if tail not in ("", "j") and not is_alone and self._is_value(key_of(tail), arguments):
            self._check_namesake(tree, numeral)
        try:
            return self._meaning.number(numeral)
        except InputError as error:
            raise tree.error(error.message, error.hint) from None

    def _check_namesake(self, tree: Tree, numeral: Numeral) -> None:
        """`2V` may be a product, where `V` is a name."""
        digits, tail = numeral.split()
        is_checked = self._scope.checks_dimensions and find_unit(tail) is not None
        is_limit = _is_whole_side(tree, numeral)
        if is_checked and (numeral.spaced or (is_limit and len(digits) > 1)):
            return
        message = f"in {quoted(numeral.text)}, {quoted(tail)} is also a name"
        if not is_limit or (len(digits) == 1 and not is_checked):
            other = f"`{digits} {tail}` for the unit" if is_checked else "the number in full"
            raise tree.error(message, f"write `{digits}*{tail}`, or {other}")
        self.doubts[tree] = f"{message}, but is read as a prefix or unit"

    def _is_value(self, key: str, arguments: Mapping[str, _V]) -> bool:
        definition = self._scope.definitions.get(key)
        if definition is not None and not definition.arguments:
            return True
        return key in arguments or key in self._scope.values or key in self._sweep

    def _named(self, tree: Tree) -> _V:
        scope = self._scope
        if tree.key in scope.values:
            return scope.values[tree.key]
        if tree.key in scope.swept:
            message = f"{quoted(tree.name)} has no value here"
            raise tree.error(message, "it is a `for` variable, but not of this constraint")
        if tree.key[0] == "°":
            raise tree.error(f"{quoted(tree.name)} follows no number", "as in `50 ppm/°C`")
        if tree.key in scope.tables:
            raise tree.error(f"{quoted(tree.name)} is a table", f"write `interp({tree.name}, x)`")
        if tree.key in ("pi", "π"):
            return self._meaning.number(_PI)
        if scope.unknown is not None:
            return scope.unknown(tree)
        if tree.key in ARITIES:
            raise tree.error(f"{quoted(tree.name)} is a function", f"write `{tree.name}(…)`")
        known = [*scope.values, *scope.definitions, *self._sweep, "pi"]
        same_letters = [name for name in known if name.lower() == tree.key.lower()]
        hint = suggestion(tree.key, same_letters) or _MENDS.get(tree.key)
        raise tree.error(f"unknown name {quoted(tree.name)}", hint or suggestion(tree.key, known))

    def _unknown_function(self, tree: Tree, arguments: Mapping[str, _V]) -> InputError:
        if tree.key in self._scope.tables:
            return tree.error(f"{quoted(tree.name)} is a table", f"write `interp({tree.name}, x)`")
        if self._is_value(tree.key, arguments):
            message = f"{quoted(tree.name)} is not a function"
            return tree.error(message, f"for a product, write `{tree.name}*(…)`")
        known = [*ARITIES, *(d.name for d in self._scope.definitions.values() if d.arguments)]
        hint = _MENDS.get(tree.key) or suggestion(tree.name, known)
        return tree.error(f"unknown function {quoted(tree.name)}", hint)


def _is_whole_side(tree: Tree, numeral: Numeral) -> bool:
    """Whether a number is all of one side of a comparison, as in `V <= 15V`."""
    text, end = tree.source.text, tree.offset + len(numeral.text)
    before, after = text[: tree.offset].rstrip(" -−")[-1:], text[end:].lstrip()[:1]
    return before in "<>=≤≥" and after in "<>≤≥"


def _check_count(tree: Tree, wanted: int | None) -> None:
    given = len(tree.args)
    if given != wanted and (wanted is not None or given < 2):
        count = (
            "2 or more arguments" if wanted is None else f"{wanted} argument{'s' * (wanted > 1)}"
        )
        hint = "for a step of 0.01, write `round(x/0.01)*0.01`" if tree.key in STAIRS[:3] else ""
        raise tree.error(f"{quoted(tree.name)} takes {count}, but is given {given or 'none'}", hint)
