"""Which `.param` or element each parameter sets."""

import math
import re
from difflib import get_close_matches

from cutmap_cli.errors import ModelError
from cutmap_cli.models.external.child.messages import Setting
from cutmap_cli.models.external.spice.mending import MEASURE, number, value_position
from cutmap_cli.models.external.spice.netlist import Card, Netlist
from cutmap_cli.problem.parameter import Parameter
from cutmap_cli.problem.problem import Problem

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_ASSIGNMENT = re.compile(r"(?<![^\s,])([^\W\d]\w*)\s*=(?!=)")
_PREFIXES = {
    **{"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "": 1.0},
    **{"k": 1e3, "K": 1e3, "M": 1e6, "Meg": 1e6, "meg": 1e6, "MEG": 1e6, "G": 1e9},
}
_UNIT = re.compile(r"(Meg|meg|MEG|[fpnuµμmkKMG]?) ?((?i:ohms?|[ΩFHVASRW]|Hz|(?:[VA]/[VA])))?")
_WAVEFORM = re.compile(r"\b(sine?|pulse|pwl|exp|sffm|am|trnoise|trrandom)\b", re.I)
_NOT_LISTED = (*MEASURE, ".temp", ".option", ".options", ".csparam", ".model", ".if", ".elseif")
"""Cards that `listing` leaves out or may cut short, so that their use of a name is not seen."""


def bind(problem: Problem, netlist: Netlist, warnings: list[str]) -> dict[str, Setting]:
    """Rewrite the cards so that each parameter is one `.param`, which the worker defines."""
    assert problem.model is not None
    nodes = problem.requirements.margins.nodes
    in_constraints = {int(node.value) for node in nodes if node.op == "input"}
    settings: dict[str, Setting] = {}
    for index, parameter in enumerate(problem.parameters):
        name = parameter.name
        setting = _bind_param(parameter, netlist) or _bind_element(parameter, index, netlist)
        if setting is not None:
            _refuse_altered(name, netlist)
            settings[name] = setting
        elif index in in_constraints:
            warnings.append(f"`{name}` is not in {netlist.path.name}: only the constraints use it.")
        else:
            message = f"`{name}` is neither a `.param` nor an element of {netlist.path.name}"
            raise ModelError(message, problem.model.place, _advice(name, netlist))
    unseen = _used_unseen(netlist)
    return {name: s._replace(listed=s.param not in unseen) for name, s in settings.items()}


def assignments(card: Card) -> list[tuple[str, str]]:
    """The names that a `.param` card defines, in lower case, each with its expression."""
    _, *parts = _ASSIGNMENT.split(card.text)
    return [(n.lower(), v.strip(" ,")) for n, v in zip(parts[::2], parts[1::2], strict=True)]


def _bind_param(parameter: Parameter, netlist: Netlist) -> Setting | None:
    name, found = parameter.name.lower(), False
    for card in netlist.top(".param"):
        pairs = assignments(card)
        if name in dict(pairs):
            found = True
            _refuse_unscaled(parameter, dict(pairs)[name], card, netlist)
            others = " ".join(f"{key}={value}" for key, value in pairs if key != name)
            card.text = f".param {others}" if others else "*"
    return Setting(name, 1.0, parameter.nominal) if found else None


def _refuse_unscaled(parameter: Parameter, written: str, card: Card, netlist: Netlist) -> None:
    """A `.param` gets the number as it is in the unit. Refuse that where it wants base units."""
    scale, value = _scale(parameter.unit) or 1.0, number(written)
    if scale == 1:
        return
    bare = "{" + parameter.name.lower() + "}"
    wanted = any(
        bare in other.text.lower().split() for other in netlist.cards if other.name[0] in "rclvi"
    )
    if value and parameter.nominal:
        ratio = math.log(abs(value / parameter.nominal))
        wanted = wanted or abs(ratio - math.log(scale)) < abs(ratio)
    if wanted:
        name, nominal = parameter.name, parameter.nominal
        raise ModelError(
            f"`{name}` has the unit {parameter.unit}, so this `.param` would be set to "
            f"{nominal:g}, and not to {nominal * scale:g}",
            card.place,
            f"drop the prefix from `unit`, or write `.param {name}={nominal:g}` "
            f"and use {{{name}*{scale:g}}}",
        )


def _bind_element(parameter: Parameter, index: int, netlist: Netlist) -> Setting | None:
    cards = netlist.top(parameter.name.lower())
    param, scale = f"cutmap_{index}", _scale(parameter.unit)
    for card in cards:
        if scale is None:
            message = f"the unit {parameter.unit} of `{parameter.name}` is not an electrical one"
            raise ModelError(message, card.place, "use a unit such as kOhm, nF, mH or V, or none")
        words = _with_value(card, "{" + param + "}", netlist)
        if words is None:
            message = f"`{parameter.name}` has no single value for a parameter to set"
            hint = "put {NAME} where the value goes, add `.param NAME=1`, and use that name"
            raise ModelError(message, card.place, hint)
        card.text = " ".join(words)
    return Setting(param, scale, parameter.nominal) if cards and scale else None


def _with_value(card: Card, value: str, netlist: Netlist) -> list[str] | None:
    """The fields of an element with its value replaced, or None if it has no plain value."""
    words, position, kind = card.words, value_position(card), card.name[0]
    if position is None or len(words) < position:
        return None
    head, rest = words[:position], words[position:]
    if kind in "vi":
        if _WAVEFORM.search(" ".join(rest)):
            return None
        lowered = [word.lower().partition("=")[0] for word in rest]
        if "dc" in lowered:
            at = lowered.index("dc")
            valued = "=" not in rest[at] and lowered[at + 1 : at + 2] != ["ac"]
            del rest[at : at + 1 + valued]
        elif rest and lowered[0] != "ac":
            del rest[0]
        return [*head, "dc", value, *rest]
    for at, word in enumerate(rest):
        if kind in "rcl" and word.lower().startswith(f"{kind}="):
            plain = at == len(rest) - 1 or "=" in rest[at + 1]
            return [*head, *rest[:at], f"{kind}={value}", *rest[at + 1 :]] if plain else None
    if (
        not rest
        or rest[0].lower() in netlist.model_names
        or re.search(r"=|poly", " ".join(head[1:]))
    ):
        return None
    if "=" in rest[0] or (kind not in "rcl" and len(rest) > 1):
        return None
    return [*head, value, *rest[1:]]


def _scale(unit: str) -> float | None:
    """How many base units there are in one of this unit, if it is an electrical unit."""
    match = _UNIT.fullmatch(unit)
    return _PREFIXES[match[1]] if match else None


def _refuse_altered(name: str, netlist: Netlist) -> None:
    target = re.compile(rf"alter(param)? @?{re.escape(name)}\b", re.I)
    for card in netlist.commands:
        if target.match(card.text):
            raise ModelError(f"this command would overwrite the parameter `{name}`", card.place)


def _used_unseen(netlist: Netlist) -> set[str]:
    """The names that the unlisted cards use, directly or through other `.param`s."""
    definitions: dict[str, str] = {}
    for card in netlist.top(".param"):
        definitions.update(assignments(card))
    pending = [
        re.sub(r"\b[vi]\w{0,2}\([^()]*\)|[\w.]+\s*=(?!=)", " ", card.text.lower())
        for card in netlist.cards
        if card.name in _NOT_LISTED
    ]
    used: set[str] = set()
    while pending:
        new = set(_NAME.findall(pending.pop().lower())) - used
        used |= new
        pending += [definitions[name] for name in new if name in definitions]
    return used


def _advice(name: str, netlist: Netlist) -> str:
    def names_in(cards: list[Card]) -> dict[str, str]:
        names = {card.name: card.words[0] for card in cards if value_position(card)}
        for card in cards:
            if card.name in (".param", ".subckt"):
                names.update((key, key) for key, _ in assignments(card))
        return names

    if name.lower() in re.split(r"[\s=]+", netlist.title.lower())[:2]:
        return "it is on the first line, which is always the title"
    if name.lower() in names_in([card for card in netlist.cards if card.nested]):
        return "it is inside a subcircuit: give it its value from a `.param` outside"
    known = names_in([card for card in netlist.cards if not card.nested])
    near = get_close_matches(name.lower(), known, 1, 0.5)
    return f"did you mean `{known[near[0]]}`?" if near else ""
