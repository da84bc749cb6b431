"""The value in a netlist that a parameter's name stands for.

| name | value |
|---|---|
| `gain` | a `.param` |
| `R1`, `M1.w`, `V1.ac` | the value of an element, or one of its fields |
| `QN.bf` | a parameter of a model |
| `X1.R1`, `X1.gain` | any of those inside one instance |
| `Q1.is.factor`, `M1.vto.offset` | how one device's model differs from the shared one |
| `R1.random`, `R1.random2` | a random call that is only a part of that value |
"""

import math
import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import NamedTuple

from cutmap_cli.netlist.calls import Draw, draws
from cutmap_cli.netlist.cards import Card
from cutmap_cli.netlist.fields import fields
from cutmap_cli.netlist.scopes import CircuitLevel

FACTOR, OFFSET, RANDOM = "factor", "offset", "random"
_ROLE = re.compile(rf"(.+)\.(?:({FACTOR}|{OFFSET})|({RANDOM})([1-9]\d*)?)")
_UNLESS_GIVEN = {"m": 1.0, "area": 1.0, "scale": 1.0, "dtemp": 0.0, "tc1": 0.0, "tc2": 0.0}


class Target(NamedTuple):
    """One field of one card, in one instance."""

    scope: CircuitLevel
    card: Card
    field: str
    role: str = ""
    """Empty for the value itself, or else `FACTOR`, `OFFSET` or `RANDOM`."""
    draw: int = 0
    """Which of the field's random calls is meant."""

    @property
    def name(self) -> str:
        """The name of the whole value, in the netlist's letter case as far as it has one."""
        card = self.card
        owner = {".param": "", ".model": "".join(card.words[1:2])}.get(card.name, card.words[0])
        return self.scope.name_of(owner, self.field)

    @property
    def text(self) -> str | None:
        """What is written there, or else the default of the subcircuit."""
        return self.written[0]

    @property
    def written(self) -> tuple[str | None, CircuitLevel]:
        """The text, and the scope of the names in it."""
        text = fields(self.card, self.scope.models).get(self.field)
        inner = self.scope.inside(self.card) if text is None and self.card.name[0] == "x" else None
        if inner and self.field in inner.params.maps[0]:
            return inner.params[self.field].text, inner
        return text, self.scope

    @property
    def draws(self) -> list[Draw]:
        return draws(self.text or "", self.scope.functions)

    @property
    def nominal(self) -> float:
        """The netlist's own value, or NaN if it has none."""
        if self.role in (FACTOR, OFFSET):
            return float(self.role == FACTOR)
        text, scope = self.written
        if text is None:
            is_element = self.card.name[0] != "."
            return _UNLESS_GIVEN.get(self.field, math.nan) if is_element else math.nan
        return scope.value(self.draws[self.draw].nominal if self.role else text)


def locate(top: CircuitLevel, name: str) -> Target | None:
    """Letter case does not matter. A `.param` comes before an element of the same name."""
    key = name.lower()
    if (found := _locate(top, key)) or not (role := _ROLE.fullmatch(key)):
        return found
    if (found := _locate(top, role[1])) is None:
        return None
    if role[2]:
        is_device = found.field and found.card.name[0] not in ".x" and found.scope.model(found.card)
        return found._replace(role=role[2]) if is_device else None
    index = int(role[4] or 1) - 1
    return found._replace(role=RANDOM, draw=index) if index < len(found.draws) else None


def targets(scope: CircuitLevel) -> Iterator[Target]:
    """All that is written at one level, elements first."""
    for card in scope.elements:
        found = fields(card, scope.models)
        yield from (Target(scope, card, f) for f in found if f != "dc" or "" not in found)
    for name, definition in scope.params.maps[0].items():
        if definition.card.name == ".param":
            yield Target(scope, definition.card, name)
        elif definition.card.name == ".subckt" and scope.caller:
            yield Target(scope.caller[0], scope.caller[1], name)
    for definition in scope.models.maps[0].values():
        if definition.card.name == ".model":
            yield from (Target(scope, definition.card, f) for f in fields(definition.card, ()))


def devices(model: Target) -> Iterator[Target]:
    """The same field, for each device that uses a model."""
    for scope in model.scope.levels():
        for card in scope.elements:
            if (used := scope.model(card)) and (used.card, used.scope) == (model.card, model.scope):
                yield Target(scope, card, model.field)


def _locate(scope: CircuitLevel, key: str) -> Target | None:
    if param := scope.params.maps[0].get(key):
        if param.card.name == ".param" or scope.caller is None:
            return Target(scope, param.card, key)
        return Target(scope.caller[0], scope.caller[1], key)
    if card := scope.named.get(key):
        return Target(scope, card, "")
    head, _, rest = key.partition(".")
    card = scope.named.get(head)
    if card and (inner := scope.inside(card)):
        return _locate(inner, rest) or (Target(scope, card, rest) if rest == "m" else None)
    owner, _, field = key.rpartition(".")
    model = scope.models.maps[0].get(owner)
    card = model.card if model and model.card.name == ".model" else None
    element = scope.named.get(owner)
    if element and (card is None or field in fields(element, scope.models)):
        card = element
    is_field = field.isidentifier() and not _ROLE.fullmatch(key)
    return Target(scope, card, field) if card and is_field else None


def advice(top: CircuitLevel, name: str) -> str:
    """What to do about a name that the netlist lacks."""
    key = name.lower()
    if key in re.split(r"[\s=]+", top.netlist.title.lower())[:2]:
        return "it is on the first line, which is always the title"
    known = [target.name for scope in top.levels() for target in targets(scope)]
    if inner := next((other for other in known if other.lower().endswith(f".{key}")), None):
        is_field = (found := locate(top, inner)) and found.field and found.card.name != ".param"
        return (
            f"did you mean `{inner}`?"
            if is_field
            else f"it is inside a subcircuit: write `{inner}`"
        )
    by_key = {other.lower(): other for other in known}
    near = get_close_matches(key, by_key, 1, 0.5)
    return f"did you mean `{by_key[near[0]]}`?" if near else ""
