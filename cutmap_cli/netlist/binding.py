"""A netlist rewritten so that each value that varies is one top-level `.param`.

A parameter takes the place of a constant. Where the netlist computes the value, from the
temperature, a voltage, another parameter or a library section, the parameter scales it instead.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.units import PREFIXES, find_any_unit
from cutmap_cli.netlist.calls import bracketed, draws
from cutmap_cli.netlist.cards import OPTIONS, Card, Netlist, level
from cutmap_cli.netlist.dialects import translated
from cutmap_cli.netlist.editing import Edits, renamed
from cutmap_cli.netlist.fields import (
    assignments,
    fields,
    model_of,
    positional,
    waveform_of,
    with_field,
    without,
)
from cutmap_cli.netlist.numbers import number
from cutmap_cli.netlist.randomness import exposed, settled, stepped
from cutmap_cli.netlist.scopes import TEMPER, CircuitLevel
from cutmap_cli.netlist.targets import FACTOR, OFFSET, RANDOM, Target, locate

TEMPERATURE = "temp"

_ELECTRICAL = re.compile(r"(Meg|meg|MEG|[fpnuμmkKMG]?) ?((?i:ohms?|[ΩFHVASRW]|Hz|[VA]/[VA]))?")
_ORDER = {RANDOM: 0, "": 1, FACTOR: 2, OFFSET: 2}
_TEMPERATURES = re.compile(r"(?:\.temp\b[ =]*|\.opt\w* (?:.* )?temp ?= ?(?=[-+\d., ]+$))(.*)", re.I)
_HOTTEST = 2000
"""In °C. A temperature beyond it is most likely one in kelvin, whose K was read as kilo."""
_SLIP = 900
"""A nominal that is this far from the netlist's value has most likely lost its prefix."""


class VariedName(NamedTuple):
    """A parameter, a condition or a value of a corner."""

    name: str
    nominal: float
    unit: str = ""
    exact: bool = False
    """Whether it is the value itself, whatever the netlist computes there."""


class Link(NamedTuple):
    """The `.param` through which a column enters."""

    param: str
    factor: float
    """From the column's unit to the netlist's."""
    target: Target | None
    """It is None for the temperature, and for a name that only a `.step` defines."""


class Bound(NamedTuple):
    netlist: Netlist
    """In ngspice's dialect, with nothing random. It does not define the links' `.param`s."""
    links: dict[str, Link]
    """By the column's name. A column that the netlist lacks has none."""
    warnings: tuple[str, ...]


def bind(netlist: Netlist, columns: Sequence[VariedName], section: str = "") -> Bound:
    """`section` is a corner's `lib`. Nominals refer to the sections that the netlist names."""
    names = {column.name.lower() for column in columns}
    for name, count in Counter(column.name.lower() for column in columns).items():
        if count > 1:
            message = f"`{name}` is both a parameter and a condition: SPICE ignores letter case"
            raise InputError(message, netlist.place)
    written = CircuitLevel(exposed(netlist, names))
    top = CircuitLevel(exposed(netlist.at_corner(section), names)) if section else written
    return _Binder(written, top, columns).bound()


def unit_factor(target: Target, unit: str, nominal: float | None) -> float:
    """From a unit to the netlist's. A `.param` may count in that unit, as in `{r*1k}`."""
    card, value = target.card, target.nominal
    electrical = _ELECTRICAL.fullmatch(unit.replace("\u00b5", "μ"))
    known = find_any_unit(unit) if unit else None
    scale = float(PREFIXES.get(electrical[1], 1) if electrical else known.scale if known else 1)
    if card.name != ".param":
        if not electrical and not target.field:
            message = f"the unit {unit} of `{target.name}` is not an electrical one"
            raise card.error(message, "use a unit such as kOhm, nF, mH or V, or none")
        if known and known.base == "rad":  # Phases are in degrees.
            return 1.0
        is_device = card.name != ".model"
        return (
            scale / length_scale(target.scope)
            if known and known.base == "m" and is_device
            else scale
        )
    if scale == 1:
        return 1.0
    alone = re.compile(rf"[\s=][{{']{re.escape(target.field)}[}}'](?!\S)", re.I)
    is_bare = any(alone.search(c.text) for c in level(target.scope.body) if c.name[0] in "rclvi")
    if nominal is None or not value or not nominal or math.isnan(value):
        has_prefix = not re.fullmatch(r"[-+]?[\d.]+", (target.text or "").strip("{}' "))
        return scale if is_bare or has_prefix or (unit == "%" and abs(value) < 1) else 1.0
    ratio = math.log(abs(value / nominal))
    if abs(ratio - math.log(scale)) < abs(ratio):
        return scale
    if is_bare:
        raise card.error(
            f"`{target.name}` has the unit {unit}, so this `.param` would be set to "
            f"{nominal:g}, and not to {nominal * scale:g}",
            f"drop the prefix from `unit`, or use {{{target.field}*{scale:g}}}",
        )
    return 1.0


def length_scale(scope: CircuitLevel) -> float:
    """The metres in one unit of a device's size, which `.option scale` sets."""
    words = (word.lower() for card in scope.netlist.top(*OPTIONS) for word in card.words)
    given = [scope.value(word[len("scale=") :]) for word in words if word.startswith("scale=")]
    return given[-1] if given and given[-1] > 0 else 1.0


def no_single_value(target: Target) -> InputError:
    """The error for an element that is named without a field, and needs one."""
    known = [f"`{target.name}.{f}`" for f in fields(target.card, target.scope.models) if f]
    hint = "put {NAME} where the value goes, add `.param NAME=1`, and use that name"
    hint = f"name one of its fields: {', '.join(known[:8])}" if known else hint
    return target.card.error(f"`{target.name}` has no single value for a parameter to set", hint)


class _Binder:
    def __init__(
        self, written: CircuitLevel, top: CircuitLevel, columns: Sequence[VariedName]
    ) -> None:
        self._written, self._top, self._columns = written, top, columns
        self._edits = Edits(top)
        self._warnings: list[str] = []
        self._live = {part for column in columns for part in column.name.lower().split(".")}
        self._live |= {TEMPER, "v", "time", "hertz"}
        """The names whose value may differ from that in the netlist as written."""

    def bound(self) -> Bound:
        found = [(at, c, locate(self._top, c.name)) for at, c in enumerate(self._columns)]
        located = [(at, column, target) for at, column, target in found if target]
        located.sort(key=lambda entry: (_ORDER[entry[2].role], -entry[2].draw))
        links = {column.name: self._link(column, at, target) for at, column, target in located}
        netlist = self._edits.applied()
        for at, column, target in found:
            name = column.name.lower()
            steps = [c for c in netlist.top(".step") if stepped(c, self._top)[0] == name]
            if steps:
                netlist = netlist.edited(lambda card, gone=steps: [] if card in gone else [card])  # type: ignore[misc]
            if name == TEMPERATURE and (target is None or column.exact):
                if not -273.15 < column.nominal < _HOTTEST:
                    message = f"`{column.name}` is about {column.nominal:g} °C"
                    raise InputError(message, netlist.place, "write it in °C: `300K` is 300,000")
                link = links.setdefault(column.name, Link(f"cutmap_{at}", 1.0, None))
                netlist = _at_temperature(netlist, link.param)
            elif steps and target is None:
                links[column.name] = Link(name, 1.0, None)
        _refuse_several_runs(netlist, self._top)
        ordered = {c.name: links[c.name] for c in self._columns if c.name in links}
        return Bound(translated(settled(netlist)), ordered, tuple(self._warnings))

    def _link(self, column: VariedName, position: int, target: Target) -> Link:
        param = f"cutmap_{position}"
        if target.role in (FACTOR, OFFSET):
            self._mismatch(target, param)
            return Link(param, unit_factor(target, column.unit, None), target)
        scope, card = target.scope, target.card
        if (
            target.text is None
            and not target.field
            and (waveform_of(card) or card.name[0] not in "vi")
        ):
            raise no_single_value(target)
        if target.text is None and card.name[0] in "vi" and target.field not in ("", "dc", "ac"):
            raise card.error(
                f"this source has no field `{target.field}`", no_single_value(target).hint
            )
        factor = unit_factor(target, column.unit, column.nominal)
        reference = (locate(self._written, column.name) or target).nominal
        self._doubt(column, factor, reference, target)
        values = {
            twin: self._value(column, target._replace(card=twin), param, reference)
            for twin in _twins(target)
        }
        if card.name == ".param" and not scope.path and set(values.values()) == {param}:
            for twin in values:
                self._edits.put(scope, twin, _undefined(self._edits.now(scope, twin), target.field))
            return Link(target.field, factor, target)
        for twin, value in values.items():
            now = self._edits.now(scope, twin)
            self._edits.put(
                scope, twin, with_field(now, target.field, f"{{{value}}}", scope.models)
            )
        return Link(param, factor, target)

    def _value(self, column: VariedName, target: Target, param: str, reference: float) -> str:
        """The expression that is to stand in the field."""
        now = target._replace(card=self._edits.now(target.scope, target.card))
        text, scope = (
            now.written if now.field in fields(now.card, now.scope.models) else target.written
        )
        if target.role == RANDOM:
            text = bracketed(text or "")
            draw = draws(text, scope.functions)[target.draw]
            moved = self._scaled(draw.nominal, scope, param, reference, target)
            return draw.call.replaced(text, bracketed(moved))
        if column.exact or text is None:
            return param
        return self._scaled(text, scope, param, reference, target)

    def _scaled(
        self, text: str, scope: CircuitLevel, param: str, reference: float, at: Target
    ) -> str:
        value = scope.value(text)
        is_moved = value != reference and not math.isnan(value) and not math.isnan(reference)
        used = scope.uses(text) if number(text) is None else set()
        if not is_moved and not any(n in self._live or n.startswith("cutmap_") for n in used):
            return param
        if math.isnan(reference):
            message = f"`{at.name}` is computed, and a parameter in its place would undo that"
            raise at.card.error(message, "multiply it by a new `.param`, and vary that")
        return (
            f"{bracketed(text)}*{param}/({reference!r})"
            if reference
            else f"{bracketed(text)}+{param}"
        )

    def _mismatch(self, device: Target, param: str) -> None:
        """Give a device a copy of its model, in which one value differs."""
        scope, card = device.scope, self._edits.now(device.scope, device.card)
        shared = scope.model(device.card)
        assert shared is not None
        name = "_".join([shared.card.words[1], *scope.path, card.words[0]])
        model = [
            *self._edits.before(scope, device.card),
            self._edits.now(shared.scope, shared.card),
        ][0]
        text = fields(model, ()).get(device.field)
        if text is None:
            hint = "write it on the card, so that the devices can differ from it"
            raise shared.card.error(f"this model does not state `{device.field}`", hint)
        value = f"{{{bracketed(text)}{'*' if device.role == FACTOR else '+'}{param}}}"
        copy = with_field(model.beside(renamed(model, 1, name).text), device.field, value, ())
        words = [word.lower() for word in positional(device.card)]
        position = len(words) - 1 - words[::-1].index(model_of(device.card, scope.models))
        self._edits.put(scope, device.card, renamed(card, position, name), before=[copy])

    def _doubt(self, column: VariedName, factor: float, reference: float, target: Target) -> None:
        nominal = column.nominal * factor
        if column.exact or not nominal or not reference or (target.text or "").strip() == "1":
            return  # A 1 is what people write where a value is to be filled in.
        if abs(math.log(abs(nominal / reference))) > math.log(_SLIP):
            self._warnings.append(
                f"{target.card.place}: `{column.name}` is {reference:g} here, but its `nominal` "
                f"is {nominal:g}: is a prefix or a `unit` missing?"
            )


def _twins(target: Target) -> list[Card]:
    """The cards that state this value: a `.param` may be repeated, and an `.if` has branches."""
    card, cards = target.card, level(target.scope.body)
    if target.role or card.name == ".model":
        return [card]
    if card.name == ".param":
        return [c for c in cards if c.name == ".param" and target.field in assignments(c.text)]
    return [other for other in cards if other.name == card.name]


def _undefined(card: Card, name: str) -> Card:
    others = " ".join(f"{k}={value}" for k, value in assignments(card.text).items() if k != name)
    return card.saying(f".param {others}" if others else "*")


def _at_temperature(netlist: Netlist, param: str) -> Netlist:
    def edit(card: Card) -> list[Card]:
        card = without(card, [TEMPERATURE]) if card.name in OPTIONS else card
        is_empty = card.name in OPTIONS and len(card.words) == 1
        return [] if card.name == ".temp" or is_empty else [card]

    return netlist.edited(edit).adding(Card(f".temp {{{param}}}", netlist.place))


def _refuse_several_runs(netlist: Netlist, top: CircuitLevel) -> None:
    """ngspice has no `.step`, and stays at 27 °C when it is given several temperatures."""
    for card in netlist.everything:
        if card.name == ".step":
            name, values, is_range = stepped(card, top)
            message = "ngspice has no `.step`"
        elif (listed := _TEMPERATURES.match(card.text)) and " " in (
            text := listed[1].replace(",", " ").strip()
        ):
            words = text.split()
            name, values, is_range = TEMPERATURE, [top.value(word) for word in words], False
            message = f"ngspice takes one temperature from a `{card.name}`, not a list"
            if any(map(math.isnan, values)):  # It is one expression, with spaces.
                continue
        else:
            continue
        shown = [f"{value:g}" for value in values]
        wanted = (
            "{{from: {}, to: {}}}".format(*shown)
            if is_range and len(shown) == 2
            else f"[{', '.join(shown)}]"
        )
        raise card.error(message, f"add `conditions: {{{name}: {wanted}}}` to the problem file")
