"""Ways in which a netlist would pass without having been asked what it seems to be asked."""

import re
from collections.abc import Collection, Iterator, Mapping

from cutmap_cli.models.external.spice.files import startup_files
from cutmap_cli.models.external.spice.measures import lets, words_of
from cutmap_cli.netlist.binding import TEMPERATURE, Link
from cutmap_cli.netlist.calls import with_calls
from cutmap_cli.netlist.cards import ANALYSES, MEASURE, Card, Netlist
from cutmap_cli.netlist.fields import assignments, fields
from cutmap_cli.netlist.measurements import MeasureCard
from cutmap_cli.netlist.scopes import CircuitLevel
from cutmap_cli.netlist.sweeps import Sample, analyses

_RANDOM = re.compile(
    r"\b(?:(?:[as]?gauss|[as]?unif|rnd|rand|random|white|poisson|exponential)\s*\(|trrandom\b|trnoise\b)",
    re.I,
)
_LOOKS_LIKE_A_CARD = re.compile(
    r"\.(?!title)[a-z]|[rclvi]\w*\s+\S+\s+\S+\s+(dc |ac )?[-\d.{]", re.I
)
_EXCITES = re.compile(r"[vi]\S* \S+ \S+ (.*[ )])?ac\b|alter .*\bac", re.I)
_NOT_LINEAR = re.compile(
    r"[^.*rclkviefghx]|[rclefgh].*(\b(value|table|poly|vol|cur)\b|\b[vi]\()", re.I
)
_ALTER = re.compile(r"(alter|altermod) @?([^\s=\[]+)(?:\[(\w+)\]| ([a-z]\w*))?", re.I)
_SETS_TEMPERATURE = re.compile(r"(set|options?) (.* )?temp ?=|\.?dc (.* )?temp\b", re.I)
_GIVE_REALS = (
    "mag",
    "magnitude",
    "abs",
    "db",
    "ph",
    "phase",
    "cph",
    "real",
    "re",
    "imag",
    "im",
    "par",
    "group_delay",
)
_MAIN_VALUE = ("dc", "resistance", "capacitance", "inductance", "gain", "r", "c", "l")


def first_random(netlist: Netlist) -> Card | None:
    """The first card or command that still draws random numbers."""
    cards = (card for card in (*netlist.everything, *netlist.commands) if card.name != "*")
    return next((card for card in cards if _RANDOM.search(card.text)), None)


def remarks(netlist: Netlist, outputs: Collection[str]) -> Iterator[str]:
    """Warnings about a netlist as a whole, of which these outputs are wanted."""
    if _LOOKS_LIKE_A_CARD.match(title := netlist.title.strip()):
        yield f"{netlist.path}:1: a netlist's first line is its title, so `{title}` is ignored."
    if files := list(dict.fromkeys(startup_files(netlist.startup))):
        yield f"ngspice's settings come from the start-up file {', and from '.join(files)}."
    if len({card.text.lower() for card in netlist.top(".temp")}) > 1:
        yield f"{netlist.top('.temp')[-1].place}: only this last `.temp` card counts."
    sweeps = [*netlist.top(".ac"), *(card for card in netlist.commands if card.name == "ac")]
    cards = (*netlist.everything, *netlist.commands)
    has_phasors = any(sample.kind == "ac" for sample in map(Sample.named, outputs) if sample)
    if (sweeps or has_phasors) and not any(_EXCITES.match(card.text) for card in cards):
        place = sweeps[0].place if sweeps else netlist.place
        yield f"{place}: no source has an AC value, so every phasor is zero."
    if random := first_random(netlist):
        yield (
            f"{random.place}: random functions draw the same numbers in every evaluation, so "
            "this spread is not part of the result. State it as a tolerance in the problem file."
        )


def ignores_bias(netlist: Netlist, outputs: Collection[str]) -> bool:
    """Whether all that is asked is the AC response of a linear circuit."""
    cards = (*netlist.top(*ANALYSES), *netlist.commands)
    kinds = {card.name.lstrip(".") for card in cards if f".{card.name.lstrip('.')}" in ANALYSES}
    kinds |= {card.words[1].lower() for card in netlist.top(*MEASURE)}
    kinds |= {sample.kind for sample in map(Sample.named, outputs) if sample}
    return kinds == {"ac"} and not any(_NOT_LINEAR.match(card.text) for card in netlist.everything)


def real_parts(netlist: Netlist, measures: Mapping[str, MeasureCard]) -> Iterator[str]:
    """Warnings about AC measurements of a complex waveform, or of a `let` that is one."""
    formulas = {let.name: let.formula for let in lets(netlist.commands)}
    for measure in measures.values():
        texts = [measure.text, *(formulas.get(word, "") for word in words_of(measure.text))]
        text = with_calls(" ".join(texts), _GIVE_REALS, lambda call: "1")
        if measure.kind == "ac" and re.search(r"(?<!\w)[vi]\(", text):
            yield (
                f"{measure.card.place}: in an AC measurement, ngspice takes v(...) for the real "
                "part. Write vm(...) or vdb(...) for the magnitude, or vr(...) if it is meant."
            )


def overwritten(
    top: CircuitLevel, links: Mapping[str, Link], settings: Collection[str]
) -> Iterator[str]:
    """Warnings about values that a sweep or a command replaces. Where it is certain, an error."""
    netlist, names = top.netlist, {link.param: name for name, link in links.items()}
    heat = next((name for name in links if name.lower() == TEMPERATURE), None)
    is_heat = heat is not None and (links[heat].target is None or heat in settings)
    sweeps = analyses(top, "dc")
    for card in (*netlist.commands, *netlist.top(".dc")):
        if is_heat and _SETS_TEMPERATURE.match(card.text):
            raise card.error(
                f"this would overwrite `{heat}`", "leave the temperature to `conditions`"
            )
        if card.name == "alterparam" and (key := "".join(assignments(card.text))) in names:
            raise card.error(f"this command would overwrite the parameter `{names[key]}`")
        for owner, field in _replaced(card, card in sweeps):
            found = top.named.get(owner) if card.name != "altermod" else None
            model = top.models.get(owner) or (
                top.model(top.named[owner]) if owner in top.named else None
            )
            found = found or (model.card if model else None)
            values = fields(found, top.models) if found else {}
            text = values.get(field) or values.get("" if field in _MAIN_VALUE else field) or ""
            for name in sorted(names[param] for param in top.uses(text) & names.keys()):
                is_alone = len(netlist.top(*ANALYSES)) + _runs(netlist) == 1
                if card.name == "alter" and name.lower() == owner:
                    raise card.error(f"this command would overwrite the parameter `{name}`")
                if card in sweeps and is_alone and name in settings:
                    hint = "measure at an `.op`, or sweep something else"
                    raise card.error(f"this sweep would overwrite `{name}`", hint)
                what = "sweep" if card in sweeps else "command"
                yield (
                    f"{card.place}: this {what} replaces the value that `{name}` gives to "
                    f"{owner.upper()}, so `{name}` does nothing there."
                )


def _runs(netlist: Netlist) -> int:
    return sum(f".{card.name}" in ANALYSES for card in netlist.commands)


def _replaced(card: Card, is_sweep: bool) -> list[tuple[str, str]]:
    """The elements or models of which a card sets a field, each with that field."""
    if is_sweep:
        return [(word.lower(), "dc") for word in card.words[1::4][:2]]
    if not (match := _ALTER.match(card.text.lower())):
        return []
    keys = re.findall(r"(\w+) ?=", card.text.lower()) if match[1] == "altermod" else []
    return [(match[2], field) for field in {match[3] or match[4] or "dc", *keys}]
