"""The text of a problem file that starts from a netlist, and that runs as it is written."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

from cutmap_cli.errors import InputError, Place
from cutmap_cli.netlist.binding import TEMPERATURE
from cutmap_cli.netlist.fields import positional
from cutmap_cli.netlist.measurements import statements
from cutmap_cli.netlist.numbers import written
from cutmap_cli.netlist.randomness import exposed, stepped
from cutmap_cli.netlist.scopes import CircuitLevel
from cutmap_cli.netlist.spreads import StatedTolerance, stated_spreads
from cutmap_cli.netlist.sweeps import analyses, sweep_of
from cutmap_cli.netlist.targets import Target
from cutmap_cli.problem.netlists import open_netlist
from cutmap_cli.problem.writing.editing import Tree, flow

_USUAL_TOLERANCES = {"r": "1%", "c": "5%", "l": "10%"}
_GROUND = ("0", "gnd")


def starter_from_netlist(source: Path, folder: Path) -> tuple[str, list[str]]:
    """The problem as YAML, for a file in `folder`, and warnings."""
    top = CircuitLevel(exposed(open_netlist(source, source.absolute().parent), ()))
    if not top.elements:
        hint = "`--from` takes a SPICE netlist, or a table of parts in CSV or xlsx"
        raise InputError("this file has no circuit", Place(str(source)), hint)
    conditions, spreads = _conditions(top), stated_spreads(top)
    guesses = _guessed_tolerances(top, spreads, {*conditions})
    if not guesses and not spreads:
        guesses = _of_supplies(top, {*conditions})
    if not guesses and not spreads:
        message = "this netlist states no tolerance, and has no passive part or supply to vary"
        hint = "start with `cutmap init --kind spice`, and name the values that vary"
        raise InputError(message, Place(str(source)), hint)
    path = Path(os.path.relpath(source.resolve(), folder.resolve())).as_posix()
    lines = ["format: 2", f"name: {flow(' '.join(source.stem.split()))}"]
    lines += [f"model: {flow({'spice': path})}", ""]
    if spreads:
        lines += ["# The tolerances that the netlist states count as they are."]
    if guesses:
        lines += ["# Put in your own tolerances. An exact name, such as R1, wins over a pattern."]
        lines += ["parameters:"]
        lines += [f"  {flow(name, _quote(name))}: {{{keys}}}" for name, keys in guesses.items()]
    lines += ["", *_condition_lines(conditions), "", *_question_lines(_outputs(top))]
    warning = "The netlist does not state every tolerance, so those under `parameters` are guesses."
    return "\n".join(lines) + "\n", [warning] * bool(guesses)


def _quote(name: str) -> str:
    return '"' * ("*" in name)


def _guessed_tolerances(
    top: CircuitLevel, spreads: list[StatedTolerance], swept: set[str]
) -> dict[str, str]:
    """A pattern for each kind of component, or names where the netlist speaks for some of them.

    Subcircuits are mostly the models of bought parts, so they are entered only as a last resort.
    """
    guesses: dict[str, str] = {}
    for depth in range(1 if spreads else max(len(scope.path) for scope in top.levels()) + 1):
        scopes = [scope for scope in top.levels() if len(scope.path) == depth]
        for letter, tolerance in _USUAL_TOLERANCES.items():
            found = [Target(s, c, "") for s in scopes for c in s.elements if c.name[0] == letter]
            valued = [t for t in found if t.text is not None and t.nominal]
            free = [t.name for t in valued if _is_exact(t, spreads, swept)]
            is_all = free and len(free) == len(valued) and all(t.text for t in found)
            names = ["X*." * depth + letter.upper() + "*"] if is_all else free
            guesses |= dict.fromkeys(names, f"tolerance: {tolerance}")
        if guesses:
            break
    return guesses


def _of_supplies(top: CircuitLevel, swept: set[str]) -> dict[str, str]:
    """For a circuit of transistors alone. A source that an analysis sweeps has no value to vary."""
    swept = swept | {word.lower() for card in analyses(top, "dc") for word in card.words}
    sources = (Target(top, card, "") for card in top.elements if card.name[0] in "vi")
    varied = (s.name for s in sources if s.text and s.nominal and _is_exact(s, [], swept))
    return dict.fromkeys(varied, "tolerance: 5%, fixed: true")


def _is_exact(element: Target, spreads: list[StatedTolerance], swept: set[str]) -> bool:
    """Whether it has one value, which neither a stated tolerance nor a `.step` reaches."""
    model, used = element.scope.model(element.card), element.scope.uses(element.text or "")
    cards = element.card, model.card if model else None
    stated = (
        s.target.card in cards or (s.target.card.name == ".param" and s.target.field in used)
        for s in spreads
    )
    return not (math.isnan(element.nominal) or element.name.lower() in swept or any(stated))


def _conditions(top: CircuitLevel) -> dict[str, Tree]:
    """What a `.step` or a list of temperatures runs through."""
    found: dict[str, Tree] = {}
    for card in top.netlist.top(".step", ".temp"):
        if card.name == ".step":
            name, values, is_range = stepped(card, top)
        else:
            words = card.text.replace(",", " ").split()[1:]
            name, values, is_range = TEMPERATURE, [top.value(word) for word in words], False
        if len(values) > 1 and name.isidentifier() and all(map(math.isfinite, values)):
            texts: list[Tree] = [written(value) for value in sorted(values)]
            found[name] = {"from": texts[0], "to": texts[-1]} if is_range else texts
    return found


def _condition_lines(conditions: dict[str, Tree]) -> Iterator[str]:
    yield "# What each part meets in service. `temp` is the circuit's temperature in °C."
    example = f"{TEMPERATURE}: {{from: -40, to: 85}}"
    if not conditions:
        yield f"# conditions: {{{example}}}"
        return
    yield "conditions:"
    yield from (f"  {name}: {flow(values)}" for name, values in conditions.items())
    if TEMPERATURE not in conditions:
        yield f"  # {example}"


def _outputs(top: CircuitLevel) -> dict[str, str]:
    """The netlist's measurements, or else one value of the node that looks like its output."""
    if measured := [name for name in statements(top.netlist) if name.isidentifier()]:
        return {name: name for name in measured}
    if analyses(top, "noise"):
        return {"onoise_total": "onoise_total"}
    nodes = [node for card in top.elements for node in positional(card)[1:3]]
    nodes = [node for node in nodes if node.lower() not in _GROUND] or ["out"]
    likely = [n for n in nodes if n.lower() in ("out", "vout")] or [
        n for n in nodes if "out" in n.lower()
    ]
    node = (likely or nodes)[-1]
    node = node if node.isidentifier() or node.isdecimal() else f'"{node}"'
    for kind in "ac", "tran", "dc":
        cards = analyses(top, kind)
        if len(cards) == 1 and (sweep := sweep_of(cards[0], top)) and not sweep.outer:
            if kind != "ac":
                return {"level": f"v_{kind}({node}, {written(sweep.high)})"}
            if middle := sweep.points[sweep.size // 2]:
                return {"gain": f"db(v({node}, {written(float(f'{middle:.13g}'))}))"}
    return {"level": f"v({node}, 0)"}


def _question_lines(outputs: dict[str, str]) -> Iterator[str]:
    if formulas := {name: text for name, text in outputs.items() if text != name}:
        yield from ("define:", *(f"  {name}: {text}" for name, text in formulas.items()), "")
    yield "# `verify` gives the range of each of these over all parts."
    yield f"outputs: [{', '.join(outputs)}]"
    yield from ("", "# What every part must meet. With limits, `verify` gives a verdict.")
    yield f"# constraints: [0 <= {next(iter(outputs))} <= 1]"
