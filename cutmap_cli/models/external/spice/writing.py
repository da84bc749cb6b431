"""A problem's netlist with values written in, as one file that plain ngspice runs."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from cutmap_cli.errors import InputError
from cutmap_cli.models.external.child.messages import relative_path
from cutmap_cli.models.external.spice.decks import RUNS, operating_point, with_prints
from cutmap_cli.models.external.spice.files import DATA_FILE
from cutmap_cli.models.external.spice.mending import compatibility_mode, mended, without_mode
from cutmap_cli.models.external.spice.tracing import not_for_ngspice
from cutmap_cli.netlist.binding import VariedName, bind
from cutmap_cli.netlist.cards import ANALYSES, INCLUDES, Card, Netlist, printed
from cutmap_cli.netlist.measurements import statements
from cutmap_cli.netlist.numbers import written
from cutmap_cli.netlist.scopes import CircuitLevel
from cutmap_cli.problem.netlists import netlist_of, open_netlist
from cutmap_cli.problem.problem import Problem

_OWN_PARAM = re.compile(r"\{(cutmap_\d+)\}|\b(cutmap_\d+)\b")


def netlist_text(
    problem: Problem,
    values: Mapping[str, float],
    folder: Path,
    *,
    at: Mapping[str, float] | None = None,
    corner: str | None = None,
) -> str:
    """`values` are in the parameters' units, and `folder` is where the file will lie.

    A condition that `at` lacks is at its middle. Without `corner`, it is the first one.
    """
    if problem.circuit is not None:
        source = open_netlist(*problem.circuit)
    elif problem.model is not None and problem.model.kind == "spice":
        source = netlist_of(problem.model)
    else:
        raise InputError("this problem has no netlist to write")
    chosen = next((c for c in problem.corners if corner in (None, c.name)), None)
    settings = {c.name: (at or {}).get(c.name, c.middle) for c in problem.conditions}
    settings |= chosen.values if chosen else {}
    own = problem.parameters[: len(problem.stated_names)]
    columns = [VariedName(p.name, p.nominal, p.unit) for p in own]
    columns += [VariedName(name, value, exact=True) for name, value in settings.items()]
    bound = bind(source, columns, chosen.section if chosen else "")
    given = {**values, **settings}
    params = {link.param: written(given[name] * link.factor) for name, link in bound.links.items()}
    netlist = _runnable(_with_values(mended(bound.netlist), params), folder)
    state = [f"corner {chosen.name}"] if chosen else []
    state += [f"{name}={value:.6g}" for name, value in settings.items()]
    notes = [f"* Values from {Path(problem.file).name}" + "".join(f", {s}" for s in state)]
    if mode := compatibility_mode(netlist):
        option = f"-D ngbehavior={mode.removesuffix('a')}a"
        notes.append(f"* If ngspice lacks a function or a model here, start it with {option}")
        netlist = without_mode(netlist)
    title, _, rest = printed(netlist).partition("\n")
    return "\n".join([title.rstrip(), *notes, rest])


def _with_values(netlist: Netlist, params: Mapping[str, str]) -> Netlist:
    """The netlist's own `.param`s are defined at the top, and any other value stands in place."""

    def value(match: re.Match[str]) -> str:
        return params[match[1]] if match[1] else f"({params[match[2]]})"

    netlist = netlist.edited(
        lambda card: [card.saying(_OWN_PARAM.sub(value, card.text))] if card.text != "*" else []
    )
    named = [f".param {k}={v}" for k, v in params.items() if not _OWN_PARAM.fullmatch(k)]
    return replace(netlist, cards=(*(Card(text, netlist.place) for text in named), *netlist.cards))


def _runnable(netlist: Netlist, folder: Path) -> Netlist:
    """Data files are named from `folder`, and what `.meas` cannot take becomes a comment."""
    measures = statements(netlist)
    foreign = {
        measure.card for measure in not_for_ngspice(CircuitLevel(netlist), measures).values()
    }
    at_bias = [m.card for m in measures.values() if m.kind == "op" and m.card not in foreign]
    commands, prints = with_prints(netlist.commands, measures)
    script = [] if any(card.name in RUNS for card in commands) else _analyses(netlist)
    script += [*prints, *(["op", *operating_point(at_bias)] if at_bias else [])]
    script += ["if $?batchmode", "quit", "end"]

    def moved(card: Card) -> Card:
        def path(match: re.Match[str]) -> str:
            found = netlist.files.find(match[2].strip('"'), Path(card.place.file))
            if found is None:
                return match[0]
            name = relative_path(str(found.absolute()), str(folder.absolute()))
            return match[1] + (f'"{name}"' if match[2].startswith('"') else name)

        return card if card.name in INCLUDES else card.saying(DATA_FILE.sub(path, card.text))

    def edit(card: Card) -> list[Card]:
        if card in foreign or card in at_bias:
            return [card.saying(f"* {card.text}")]
        return [] if card.name == ".control" else [moved(card)]

    own = [Card(".control", netlist.place, tuple(map(moved, commands)))] if commands else []
    # ngspice runs a line that starts with `*#`, and other simulators take it for a comment.
    added = (Card(f"*# {line}", netlist.place) for line in script)
    return netlist.edited(edit).adding(*own, *added)


def _analyses(netlist: Netlist) -> list[str]:
    """A command for each analysis: after a `run`, only the last one would be measured."""
    top, script = CircuitLevel(netlist), ["save all"]
    for card in netlist.top(*ANALYSES) or [Card(".op", netlist.place)]:
        words = (written(top.value(word)) if word[0] in "{'" else word for word in card.words)
        script.append(" ".join(words).lower().removeprefix("."))
        script += ["print all"] * (card.name in (".op", ".tf", ".noise"))
    return script
