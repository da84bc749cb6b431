"""Analyses and measurements as LTspice writes them, and ngspice's compatibility mode."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from cutmap_cli.netlist.calls import CallSite, bracketed, calls, with_calls
from cutmap_cli.netlist.cards import ANALYSES, INCLUDES, MEASURE, Card, Netlist, walk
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
_OF_LTSPICE = {
    ("if", 3): "ternary_fcn({0}>0.5,{1},{2})",
    ("buf", 1): "ternary_fcn({0}>0.5,1,0)",
    ("inv", 1): "ternary_fcn({0}>0.5,0,1)",
    ("limit", 3): "max(min({0},max({1},{2})),min({1},{2}))",
    ("pwr", 2): "pow(abs({0}),{1})",
    ("pwrs", 2): "(sgn({0})*pow(abs({0}),{1}))",
    ("hypot", 2): "sqrt({0}*{0}+{1}*{1})",
    ("int", 1): "(sgn({0})*floor(abs({0})))",
    ("round", 1): "(sgn({0})*floor(abs({0})+0.5))",
}
"""By name and number of arguments, the functions that ngspice lacks even in its mode for LTspice,
or takes for others: its `limit` gives 0, and its `pwr` keeps the sign."""
_TABLES = ("table", "tbl")
_PSPICE_SWITCH = re.compile(r"\.model \S+ [vi]switch\b", re.I)


def mended(netlist: Netlist) -> Netlist:
    kinds = {analysis.name[1:] for analysis in netlist.top(*ANALYSES)}
    foreign = {*_TABLES, *(name for name, _ in _OF_LTSPICE)} - _own_functions(netlist)

    def card(card: Card) -> Iterator[Card]:
        if netlist.from_ltspice and card.name not in (*MEASURE, *INCLUDES, ".if", "*"):
            card = _in_ngspice_terms(card, foreign)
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
    own = _own_functions(netlist)
    files = {
        card.place.file
        for card in netlist.everything
        if _PSPICE_SWITCH.match(card.text)
        or (card.name != ".if" and any(calls(card.text, _FUNCTIONS.keys() - own)))
    }
    return "psa" if str(netlist.path) in files else "ps" if files else ""


def without_mode(netlist: Netlist) -> Netlist:
    """The netlist with the functions and the switches that a compatibility mode would give it."""
    cards, own = netlist.everything, _own_functions(netlist)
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


def _own_functions(netlist: Netlist) -> set[str]:
    return {found[1].lower() for card in netlist.everything if (found := FUNCTION.match(card.text))}


def _in_ngspice_terms(card: Card, functions: set[str]) -> Card:
    """A card from LTspice, with these functions, a source's `table` and its logic spelled out."""
    text = re.sub(
        r"(?i)^([eg]\S* \S+ \S+) (\S+) (\S+) table ?=? ?\((.*)\)$",
        lambda m: f"{m[1]} value={{table(v({m[2]},{m[3]}),{re.sub('[ ,]+', ',', m[4].strip())})}}",
        card.text,
    )
    text = re.sub(r"([&|])\1?", r"\1\1", text) if card.name[0] == "b" else text
    return card.saying(with_calls(text, functions, _spelled_out))


def _spelled_out(call: CallSite) -> str | None:
    """A table is a sum of ramps, so it ends flat."""
    given = [bracketed(argument) for argument in call.arguments]
    if formula := _OF_LTSPICE.get((call.name, len(given))):
        return formula.format(*given)
    if call.name not in _TABLES or len(given) < 3 or len(given) % 2 == 0:
        return None
    ramps = (
        f"+({y1}-{y0})*(max(min({given[0]},{x1}),{x0})-{x0})/({x1}-{x0})"
        for (x0, y0), (x1, y1) in pairwise(zip(given[1::2], given[2::2], strict=True))
    )
    return f"({given[2]}{''.join(ramps)})"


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
