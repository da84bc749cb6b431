"""Analyses and measurements as LTspice writes them, and ngspice's compatibility mode."""

import re
from collections.abc import Iterator
from dataclasses import replace

from cutmap_cli.netlist.calls import calls
from cutmap_cli.netlist.cards import ANALYSES, MEASURE, Card, Netlist, walk
from cutmap_cli.netlist.fields import fields
from cutmap_cli.netlist.numbers import number
from cutmap_cli.netlist.scopes import FUNCTION

_ONLY_IN_LTSPICE = ("steady", "nodiscard", "step")
_OF_PSPICE_ITSELF = re.compile(r"\.(mc|wcase|watch|probe64|probe .*alias)\b", re.I)
"""Its own tolerance analyses and displays."""
_FUNCTIONS = {
    "if": "(test, yes, no) {ternary_fcn(test, yes, no)}",
    "limit": "(x, a, b) {max(min(x, max(a, b)), min(a, b))}",
    "pwrs": "(x, a) {sgn(x)*pow(abs(x), a)}",
    "stp": "(x) {u(x)}",
}
_PSPICE_SWITCH = re.compile(r"\.model \S+ [vi]switch\b", re.I)


def mended(netlist: Netlist) -> Netlist:
    kinds = {analysis.name[1:] for analysis in netlist.top(*ANALYSES)}

    def card(card: Card) -> Iterator[Card]:
        if card.name[0] in "egb" and re.search(r"(?i)\slaplace\s*[={]", card.text):
            hint = "build it from R, L and C, or from the code model `s_xfer`"
            raise card.error(f"`{card.words[0]}` has a Laplace form, which ngspice lacks", hint)
        if card.name in MEASURE:
            yield _measure(card, kinds, netlist.from_ltspice)
        elif not _OF_PSPICE_ITSELF.match(card.text):
            yield _transient(card) if card.name == ".tran" else card

    def command(card: Card) -> Iterator[Card]:
        """ngspice does this in a netlist, but not in a script."""
        yield card.saying(re.sub(r"\s*=\s*", "=", card.text)) if card.name == "meas" else card

    return netlist.edited(card).with_commands(command)


def compatibility_mode(netlist: Netlist) -> str:
    """The `ngbehavior` that the netlist needs, or "". A start-up file may set another."""
    if netlist.from_ltspice:
        return "ltpsa" if any(_PSPICE_SWITCH.match(c.text) for c in netlist.everything) else "lta"
    if any("ngbehavior" in line.text for line in walk(c for c in netlist.startup if c.text)):
        return ""
    own = {found[1].lower() for card in netlist.everything if (found := FUNCTION.match(card.text))}
    files = {
        card.place.file
        for card in netlist.everything
        if _PSPICE_SWITCH.match(card.text)
        or (card.name != ".if" and any(calls(card.text, _FUNCTIONS.keys() - own)))
    }
    return "psa" if str(netlist.path) in files else "ps" if files else ""


def without_mode(netlist: Netlist) -> Netlist:
    """The netlist with the functions and the switches that a compatibility mode would give it."""
    cards = netlist.everything
    own = {found[1].lower() for card in cards if (found := FUNCTION.match(card.text))}
    used = {c.name for card in cards for c in calls(card.text, _FUNCTIONS) if card.name != ".if"}
    smooth = {
        c.words[1].lower() for c in cards if re.match(r"(?i)\.model \S+ vswitch.*von", c.text)
    }

    def edit(card: Card) -> list[Card]:
        name, *words = card.words
        if card.name == ".model" and words[0].lower() in smooth:
            values = {"von": "1", "voff": "0", "ron": "1", "roff": "1e6"} | fields(card, ())
            text = "cntl_on={von} cntl_off={voff} r_on={ron} r_off={roff}".format_map(values)
            return [card.saying(f".model {words[0]} pswitch(log=true {text})")]
        if card.name[0] == "s" and len(words) > 4 and words[4].lower() in smooth:
            return [card.saying("A{0} %gd({3} {4}) %gd({1} {2}) {5}".format(name, *words))]
        return [card]

    added = (Card(f".func {name}{_FUNCTIONS[name]}", netlist.place) for name in sorted(used - own))
    return replace(netlist, cards=(*added, *netlist.edited(edit).cards))


def _transient(card: Card) -> Card:
    """LTspice lets the step be left out, or be 0. Its `startup` begins with the supplies off."""
    words = ["uic" if word.lower() == "startup" else word for word in card.words[1:]]
    if lacking := next((word for word in words if word.lower() in _ONLY_IN_LTSPICE), None):
        raise card.error(f"ngspice has no `{lacking}` in a `.tran`", "give the times instead")
    times = [word for word in words if word.lower() != "uic"]
    flags = words[len(times) :][:1]
    if len(times) == 1 or (len(times) > 1 and number(times[0]) == 0):
        times = times[1:] or times
        times.insert(0, "{(" + times[0].strip("{}'") + ")/1000}")
    is_same = [*times, *flags] == list(card.words[1:])
    return card if is_same else card.saying(" ".join([".tran", *times, *flags]))


def _measure(card: Card, kinds: set[str], from_ltspice: bool) -> Card:
    """LTspice lets the analysis and the equals signs be left out, and spells levels its own way."""
    keyword, _, rest = card.text.partition(" ")
    if "." + rest.partition(" ")[0].lower() not in ANALYSES and len(kinds) == 1:
        rest = f"{min(kinds)} {rest}"
    rest = re.sub(r"(?i)(?<=\s)(at|from|to) (?=[-\d.{])", r"\1=", rest)
    rest = re.sub(r"(?i)(?<=\s)(m|db)(?:ag)?\(v(\([^()]*\))\)", r"v\1\2", rest)
    rest = re.sub(r"(?i)^(\S+ \S+ param) (?![='])(.*)", r"\1='\2'", rest)
    if from_ltspice and rest.lower().startswith("ac "):  # ngspice would take the real part.
        rest = re.sub(r"(?i)(?<=\w\s)(?<!_margin )v(\([^()]*\))(?=$|\s*=|\s+\w)", r"vm\1", rest)
        rest = re.sub(r"(?i)(?<=\w\s)(?<!_margin )(i\([^()]*\))(?=$|\s*=|\s+\w)", r"mag(\1)", rest)
    return card.saying(f"{keyword} {rest}")
