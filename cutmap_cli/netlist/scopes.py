"""What names mean at the top of a netlist, and inside each instance of a subcircuit."""

import math
import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.netlist.calls import is_random
from cutmap_cli.netlist.cards import Card, Netlist, level
from cutmap_cli.netlist.fields import assignments, model_of
from cutmap_cli.netlist.formulas import Formula, combined, constant, evaluate, parse, variable
from cutmap_cli.netlist.spelling import PROBE

ROOM_TEMPERATURE = 27.0
"""In °C: what SPICE takes for `temp` and `tnom` unless it is told otherwise."""
TEMPER = "temper"
DRAW = "%draw"
"""A free name for where `flat(x)` lies, from -1 to 1. Other random calls give their nominal."""

FUNCTION = re.compile(r"\.(?:func|param) (\w+) ?\(([^()]*)\) ?=? ?(.*)", re.I)
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_BUILT_IN = {"pi": constant(math.pi), TEMPER: variable(TEMPER)}
_CONDITIONAL = re.compile(r"\.(if|elseif|else|endif)\b(.*)", re.I)
_MOST_INSTANCES = 100_000


class NetlistDefinition(NamedTuple):
    """A `.param` or a `.func`."""

    text: str
    card: Card
    scope: "CircuitLevel"
    """Where the names in its text are looked up."""
    arguments: tuple[str, ...] = ()


_Names = ChainMap[str, NetlistDefinition]


def names_in(text: str) -> set[str]:
    """The names in an expression, in lower case, but for those of nodes and fields."""
    return set(_NAME.findall(re.sub(r"[\w.]+\s*=(?!=)", " ", PROBE.sub(" ", text.lower()))))


class CircuitLevel:
    """The cards of one level of the circuit. As in ngspice, it also sees its callers' names."""

    def __init__(
        self,
        netlist: Netlist,
        free: Mapping[str, Formula] | None = None,
        caller: tuple["CircuitLevel", Card, Card] | None = None,
    ) -> None:
        """`free` overrides top-level names. `caller` is a scope, an instance and its `.subckt`."""
        self.netlist, self.caller = netlist, caller
        self.parent = outer = caller[0] if caller else None
        self.path: tuple[str, ...] = (*caller[0].path, caller[1].words[0]) if caller else ()
        self.body = caller[2].body if caller else netlist.cards
        self.params: _Names = outer.params.new_child() if outer else ChainMap()
        self.functions: _Names = outer.functions.new_child() if outer else ChainMap()
        self.models: _Names = outer.models.new_child() if outer else ChainMap()
        """Each `.model` and `.subckt`."""
        self.free = free or {}
        self._known = dict(self.free)
        self._pending: set[str] = set()
        self._inner: dict[Card, CircuitLevel | None] = {}
        for card in [*(caller[2:] if caller else ()), *level(self.body)]:
            self._define(card)
        if caller:
            given = assignments(caller[1].text).items()
            self.params.update(
                {key: NetlistDefinition(v, caller[1], caller[0]) for key, v in given}
            )

    def _define(self, card: Card) -> None:
        if function := FUNCTION.match(card.text):
            arguments = tuple(function[2].lower().replace(",", " ").split())
            self.functions[function[1].lower()] = NetlistDefinition(
                function[3], card, self, arguments
            )
        elif card.name == ".param" or (self.caller and card is self.caller[2]):
            for key, text in assignments(card.text).items():
                self.params[key] = NetlistDefinition(text, card, self)
        elif card.name in (".model", ".subckt") and len(card.words) > 1:
            self.models.maps[0].setdefault(card.words[1].lower(), NetlistDefinition("", card, self))

    @cached_property
    def elements(self) -> list[Card]:
        """The elements of this level, but for those that an `.if` leaves out."""
        found: list[Card] = []
        branches: list[tuple[bool, bool]] = []  # Whether it is taken, and whether any one was.
        for card in level(self.body):
            if not (match := _CONDITIONAL.match(card.text)):
                taken = card.name[0] not in ".*" and all(taken for taken, _ in branches)
                found += [card] * taken
                continue
            word = match[1].lower()
            done = branches.pop()[1] if branches and word != "if" else False
            if word != "endif":
                taken = not done and (word == "else" or self.value(match[2]) != 0)
                branches.append((taken, done or taken))
        return found

    @cached_property
    def named(self) -> dict[str, Card]:
        """The elements, by their names in lower case."""
        return {card.name: card for card in self.elements}

    def name_of(self, *parts: str) -> str:
        """The dotted name of something at this level."""
        return ".".join(filter(None, [*self.path, *parts]))

    def model(self, element: Card) -> NetlistDefinition | None:
        return self.models.get(model_of(element, self.models))

    def inside(self, instance: Card) -> "CircuitLevel | None":
        """The scope of an instance, if it is one of a known subcircuit."""
        if instance not in self._inner:
            found = self.model(instance) if instance.name[0] == "x" else None
            if found and found.card.name == ".subckt" and found.card in self._definitions():
                raise instance.error(f"the subcircuit `{found.card.words[1]}` contains itself")
            is_known = found is not None and found.card.name == ".subckt"
            caller = (self, instance, found.card) if found and is_known else None
            self._inner[instance] = CircuitLevel(self.netlist, caller=caller) if caller else None
        return self._inner[instance]

    def levels(self) -> Iterator["CircuitLevel"]:
        """This scope and all that are below it."""
        pending, count = [self], 0
        while pending:
            yield (scope := pending.pop())
            pending += filter(None, map(scope.inside, reversed(scope.elements)))
            if (count := count + 1) > _MOST_INSTANCES and scope.caller:
                message = f"the netlist has more than {_MOST_INSTANCES:,} instances of subcircuits"
                raise scope.caller[1].error(message)

    def formula(self, text: str, card: Card) -> Formula:
        """An expression in terms of the free names and `temper`. `card` is where it stands."""
        try:
            return self._resolved(parse(text), {})
        except InputError as error:
            raise InputError(error.message, error.place or card.place, error.hint) from None
        except RecursionError:
            raise card.error("this value is nested too deeply") from None

    def value(self, text: str) -> float:
        """An expression's value at 27 °C, with no signal, or NaN if that cannot be told."""
        try:
            return evaluate(self._resolved(parse(text), {}), {TEMPER: ROOM_TEMPERATURE})
        except (InputError, RecursionError):
            return math.nan

    def uses(self, text: str) -> set[str]:
        """The names and functions on which an expression depends, directly or not."""
        used: set[str] = set()
        seen: set[tuple[str, CircuitLevel]] = set()
        pending = [(text, self, frozenset[str]())]
        while pending:
            text, scope, hidden = pending.pop()
            used |= {"v"} if PROBE.search(text) else set()
            for name in names_in(text) - hidden:
                used.add(name)
                found = scope.params.get(name) or scope.functions.get(name)
                if found and (name, found.scope) not in seen:
                    seen.add((name, found.scope))
                    pending.append((found.text, found.scope, frozenset(found.arguments)))
        return used

    def _definitions(self) -> list[Card]:
        return [self.caller[2], *self.caller[0]._definitions()] if self.caller else []

    def _resolved(self, tree: Formula, arguments: Mapping[str, Formula]) -> Formula:
        if tree.op == "name":
            return arguments.get(tree.name) or self._param(tree.name)
        if tree.op in ("number", "probe"):
            return tree
        args = [self._resolved(arg, arguments) for arg in tree.args]
        if (function := self.functions.get(tree.name)) is None:
            if not is_random(tree.name, len(args)):
                return combined(tree.op, *args)
            if len(args) > 1:
                return args[0]
            return combined("*", self._known.get(DRAW, constant(0)), args[0])
        if len(args) != len(function.arguments):
            raise InputError(f"`{tree.name}` takes {len(function.arguments)} arguments")
        return self._resolved(
            parse(function.text), dict(zip(function.arguments, args, strict=True))
        )

    def _param(self, name: str) -> Formula:
        if name in self._known:
            return self._known[name]
        found = self.params.maps[0].get(name)
        if found is None or name in self._pending:
            if self.parent is not None:
                return self.parent._param(name)
            if found is None and name in _BUILT_IN:
                return _BUILT_IN[name]
            raise InputError(f"`{name}` is {'defined by itself' if found else 'not defined'}")
        self._pending.add(name)
        try:
            self._known[name] = found.scope.formula(found.text, found.card)
        finally:
            self._pending.discard(name)
        return self._known[name]
