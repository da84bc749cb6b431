"""The tolerances that a netlist states itself, on all that its circuit uses."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from cutmap_cli.netlist.calls import MAY_DRAW, Draw, bracketed
from cutmap_cli.netlist.dialects import MODEL_TOLERANCE
from cutmap_cli.netlist.fields import fields
from cutmap_cli.netlist.scopes import CircuitLevel
from cutmap_cli.netlist.targets import FACTOR, OFFSET, RANDOM, Target, devices

_STATES_ONE = re.compile(rf"{MAY_DRAW.pattern}|\btol\s*=|[\s,](?:dev|lot)\b", re.I)
_LEAST_SIGMAS = 3.0
"""The band of a normal spread holds at least 99.73 % of the parts, even if it is given as 1 σ."""


class StatedTolerance(NamedTuple):
    """A tolerance of plus or minus `size`."""

    name: str
    target: Target
    size: float
    relative: bool
    sigmas: float = 0.0
    """How many standard deviations `size` is, or 0 for a uniform distribution."""


def stated_spreads(top: CircuitLevel) -> list[StatedTolerance]:
    """`top` is the scope of a netlist that has been through `randomness.exposed`."""
    if not any(_STATES_ONE.search(card.text) for card in top.netlist.everything):
        return []
    found: dict[str, StatedTolerance] = {}
    for target in _in_use(top):
        for spread in [*_drawn(target), *_rated(target), *_of_model(target)]:
            if spread.size and (spread.target.nominal or not spread.relative):
                found.setdefault(spread.name.lower(), spread)
    return list(found.values())


def mismatches(
    model: Target, size: float, relative: bool, sigmas: float = 0.0
) -> list[StatedTolerance]:
    """A spread of a model's parameter for each device of that model."""
    role = FACTOR if relative else OFFSET
    return [
        StatedTolerance(f"{device.name}.{role}", device._replace(role=role), size, relative, sigmas)
        for device in devices(model)
    ]


def _in_use(top: CircuitLevel) -> Iterator[Target]:
    """The fields of the elements, and of the models and `.param`s that these lead to."""
    pending = [
        Target(scope, card, field)
        for scope in top.levels()
        for card in scope.elements
        for field in fields(card, scope.models) or [""]
    ]
    others = (card for card in top.netlist.top(".temp", ".option", ".options", ".ic"))
    pending += [Target(top, card, "") for card in others]
    seen = set(pending)
    for target in pending:
        scope, card = target.scope, target.card
        if target.text is not None and (target.field != "dc" or "" not in fields(card, ())):
            yield target
        more = []
        model = scope.model(card) if card.name[0] != "." else None
        if model and model.card.name == ".model":
            more += [Target(model.scope, model.card, f) for f in fields(model.card, ())]
        text, home = target.written
        for name in sorted(home.uses(text or card.text.partition(" ")[2])):
            found = home.params.get(name)
            if found and found.card.name == ".param":
                more.append(Target(found.scope, found.card, name))
            elif found and found.card.name == ".subckt" and found.scope.caller:
                more.append(Target(*found.scope.caller[:2], name))
        pending += [new for new in more if new not in seen]
        seen.update(more)


def _drawn(target: Target) -> Iterator[StatedTolerance]:
    text, scope = target.written
    draws = target.draws
    for index, draw in enumerate(draws):
        size, sigmas = abs(scope.value(draw.spread)), scope.value(draw.sigmas or "0")
        if math.isnan(size + sigmas + scope.value(draw.nominal)):
            message = f"the arguments of `{draw.call.name}` must have values of their own"
            raise target.card.error(message, "use numbers, or `.param`s that are defined")
        if draw.sigmas and sigmas <= 0:
            continue
        if 0 < sigmas < _LEAST_SIGMAS:
            size, sigmas = size * _LEAST_SIGMAS / sigmas, _LEAST_SIGMAS
        if len(draws) == 1 and not draw.call.replaced(text or "", "").strip("{}'() "):
            yield StatedTolerance(target.name, target, size, draw.relative, sigmas)
        elif _acts(draw, text or "", size, scope):
            name = f"{target.name}.{RANDOM}{index + 1 if index else ''}"
            yield StatedTolerance(
                name, target._replace(role=RANDOM, draw=index), size, draw.relative, sigmas
            )


def _acts(draw: Draw, text: str, size: float, scope: CircuitLevel) -> bool:
    """Process libraries multiply their draws by a switch, which is mostly off."""
    nominal = bracketed(draw.nominal)
    moved = [f"({nominal}*(1+{d}))" if draw.relative else f"({nominal}+{d})" for d in (-size, size)]
    values = {scope.value(draw.call.replaced(text, new)) for new in (nominal, *moved)}
    return (
        len(values) > 1 or any(map(math.isnan, values)) or bool(scope.uses(text) & {"temper", "v"})
    )


def _rated(target: Target) -> Iterator[StatedTolerance]:
    """LTspice's `tol=5`, in per cent."""
    if target.field == "tol" and target.card.name[0] in "rcl":
        value = target._replace(field="")
        yield StatedTolerance(
            value.name, value, _size((target.text or "").rstrip("%"), target) / 100, True
        )


def _of_model(target: Target) -> Iterator[StatedTolerance]:
    """PSpice's LOT is shared by the devices of a model, and DEV is each one's own."""
    card = target.card
    if card.name != ".model" or target.field in ("dev", "lot"):
        return
    value = re.escape(target.text or "")
    stated = re.search(
        rf"(?i)\b{target.field}\s*=\s*{value}(?:{MODEL_TOLERANCE.pattern})+", card.text
    )
    for word, options, text in MODEL_TOLERANCE.findall(stated[0] if stated else ""):
        relative = text.endswith("%")
        size = _size(text.rstrip("%"), target) / (100 if relative else 1)
        sigmas = _LEAST_SIGMAS if "gauss" in options.lower() else 0.0  # PSpice then states 1 σ.
        if word.lower() == "lot":
            yield StatedTolerance(target.name, target, size * (sigmas or 1), relative, sigmas)
        else:
            yield from mismatches(target, size * (sigmas or 1), relative, sigmas)


def _size(text: str, target: Target) -> float:
    if math.isnan(size := target.scope.value(text)):
        raise target.card.error(f"the tolerance `{text}` is not a number")
    return abs(size)
