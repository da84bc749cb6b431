"""From a problem and its netlist to the circuit that workers run."""

import re
from collections.abc import Callable, Iterator, Sequence

from cutmap_cli.arrays import Floats
from cutmap_cli.errors import ModelError, Place
from cutmap_cli.models.external.answers import unknown_output
from cutmap_cli.models.external.child.messages import Circuit, Setting
from cutmap_cli.models.external.spice import idle, partial, pitfalls
from cutmap_cli.models.external.spice.decks import Decks, without_display
from cutmap_cli.models.external.spice.limits import doubts_of_limits, wrapping_lags
from cutmap_cli.models.external.spice.measures import lets, plan_readout, printed_names
from cutmap_cli.models.external.spice.mending import mended
from cutmap_cli.models.external.spice.tracing import not_for_ngspice, offered_names, traced
from cutmap_cli.netlist.binding import VariedName, bind
from cutmap_cli.netlist.cards import MEASURE, OPTIONS, Card
from cutmap_cli.netlist.fields import fields
from cutmap_cli.netlist.formulas import constant, variable
from cutmap_cli.netlist.measurements import MeasureCard, statements
from cutmap_cli.netlist.randomness import exposed
from cutmap_cli.netlist.scopes import CircuitLevel, names_in
from cutmap_cli.netlist.spreads import stated_spreads
from cutmap_cli.netlist.sweeps import Sample
from cutmap_cli.netlist.targets import advice, locate
from cutmap_cli.problem.netlists import as_model_errors, netlist_of
from cutmap_cli.problem.problem import Problem

_NOT_LISTED = (*MEASURE, *OPTIONS, ".temp", ".csparam", ".model", ".if", ".elseif", ".four")
"""Cards that `listing` leaves out or may cut short, so that their use of a name is not seen."""
_QUOTED = re.compile(
    r"(?:error|warns:) in `(?:\.model )?([^\s`]+)|unknown subckt: (\S+)|parameter \[(\w+)\]"
    r"|unrecognized parameter \((\w+)\)"
)
_SPARE_RUNS = 10
"""Idle tolerances are looked for only if the budget is this many times the runs that it takes."""


class SpiceModel:
    """A problem's netlist as workers run it, and what is to be said about it."""

    @as_model_errors()
    def __init__(self, problem: Problem) -> None:
        assert problem.model is not None
        self._problem, self._model = problem, problem.model
        self._written = netlist_of(self._model)
        columns = [
            VariedName(p.name, p.nominal, p.unit, p.name in self._model.settings)
            for p in problem.parameters
        ]
        bound = bind(self._written, columns, self._model.section)
        self._links, self._stated = bound.links, self._stated_names()
        netlist = without_display(mended(bound.netlist))
        top = CircuitLevel(
            netlist, {link.param: variable(link.param) for link in bound.links.values()}
        )
        measures = statements(netlist)
        elsewhere = not_for_ngspice(top, measures)
        native = {name: measure for name, measure in measures.items() if name not in elsewhere}
        self.circuit = self._circuit(top, columns, measures, native)
        outputs = [output.name for output in self._model.outputs]
        self._ignores_bias = pitfalls.ignores_bias(netlist, outputs)
        self.warnings = [
            *pitfalls.remarks(netlist, outputs),
            *bound.warnings,
            *self._not_bound(),
            *pitfalls.real_parts(netlist, native),
            *pitfalls.overwritten(top, bound.links, self._model.settings),
            *doubts_of_limits(problem, netlist, measures),
        ]

    def matters(self, warning: str) -> bool:
        """A node between capacitors has no DC voltage, and a linear AC response needs none."""
        return not (self._ignores_bias and "singular matrix" in warning)

    def place_of(self, complaint: str) -> Place | None:
        """Where the card stands of which ngspice complains. Its own line numbers are a copy's."""
        if (match := _QUOTED.search(complaint.lower())) is None:
            return None
        cards = self._written.at_corner(self._model.section).everything
        if match[4]:
            models = (c for c in cards if c.name == ".model" and match[4] in fields(c, ()))
            return next((card.place for card in models), None)
        if match[3]:
            users = [c for c in cards if match[3] in names_in(c.text.partition(" ")[2])]
            users += [c for c in cards if re.search(rf"(?i)\s{match[3]} ?=", c.text)]
            return users[0].place if users else None
        name = match[1] or match[2]
        inner = re.sub(r"^.*[.:]", "", name)  # Inside X1, R1 is r.x1.r1, and a model is x1:name.
        nested = [card for outer in cards if outer.name == ".subckt" for card in outer.body]
        found = [card for card in cards if _own_name(card) == name]
        found += [card for card in (*nested, *cards) if _own_name(card) == inner]
        return found[0].place if found else None

    def idle(
        self, point: Floats, outputs: Callable[[Floats], Floats], budget: int | None
    ) -> list[str]:
        """Warnings about tolerances and conditions that change no output near this point."""
        names = self._problem.names
        spans = {at: span for at, span in idle.spans(self._problem).items() if self._may_act(at)}
        if budget is not None and budget < _SPARE_RUNS * (len(spans) + 1):
            return []
        found = [names[at] for at in idle.idle_columns(spans, point, outputs)]
        conditions = [name for name in found if name in self._model.settings]
        parts = [name for name in found if name not in conditions]
        warnings = [f"No output changes with the condition `{name}`." for name in conditions]
        if parts:
            hints = "".join(self._amplitude_hint(name) for name in parts[:3])
            warnings.append(f"No output changes with the tolerance of {idle.named(parts)}.{hints}")
        return warnings

    def _may_act(self, column: int) -> bool:
        """False if a warning has said already that it does nothing."""
        name = self._problem.names[column]
        return name in self._links and not any(f"`{name}` does nothing" in w for w in self.warnings)

    def _amplitude_hint(self, name: str) -> str:
        target = self._links[name].target
        if target is None or target.field or target.card.name[0] not in "vi":
            return ""
        has_amplitude = "ac" in fields(target.card, ())
        return f" `{name}` is its DC value, and `{name}.ac` its amplitude." * has_amplitude

    def _circuit(
        self,
        top: CircuitLevel,
        columns: Sequence[VariedName],
        measures: dict[str, MeasureCard],
        native: dict[str, MeasureCard],
    ) -> Circuit:
        netlist, outputs = top.netlist, self._model.outputs
        printed = {*native, *printed_names(netlist.commands)}
        printed |= {let.name for let in lets(netlist.commands)}
        offered = [*measures, *sorted(printed - measures.keys()), *offered_names(netlist)]
        for output in outputs:
            if output.name.lower() not in offered and not Sample.named(output.name):
                error = unknown_output(output, offered, f"a measurement of {netlist.path.name}")
                hint = "add a `.meas` card, or read a node with `v(NODE, 0)` or `v(NODE, f)`"
                raise ModelError(error.message, error.place, error.hint or hint)
        nominals = {
            link.param: constant(c.nominal * link.factor)
            for c in columns
            if (link := self._links.get(c.name))
        }
        names = [output.name.lower() for output in outputs]
        partial.refuse_partial(CircuitLevel(netlist, nominals), measures, names)
        unlisted = (card.text for card in netlist.everything if card.name in _NOT_LISTED)
        excused = top.uses(" , ".join(unlisted)) | self._stated
        settings = {
            c.name: Setting(
                link.param, link.factor, c.nominal, not {link.param, c.name.lower()} & excused
            )
            for c in columns
            if (link := self._links.get(c.name))
        }
        wanted = [output for output in outputs if output.name.lower() not in printed]
        netlist, traces, saved = traced(top, measures, wanted)
        netlist, readout = plan_readout(netlist, native, top)
        readout = readout._replace(lags=wrapping_lags(self._problem, netlist, native))
        decks = Decks(netlist, native)
        return Circuit(tuple(decks.all(saved)), settings, readout, traces, decks.bias())

    def _stated_names(self) -> set[str]:
        """The names of the tolerances that the netlist states. A corner may add none."""
        names = {name.lower() for name in self._problem.names}
        own = stated_spreads(CircuitLevel(exposed(self._written, names)))
        known = {spread.name.lower() for spread in own}
        if section := self._model.section:
            for spread in stated_spreads(
                CircuitLevel(exposed(self._written.at_corner(section), names))
            ):
                if not {spread.name.lower(), spread.target.name.lower()} & (known | names):
                    message = f"only this corner's section gives `{spread.name}` a tolerance"
                    raise spread.target.card.error(message, "state it in the problem file")
        return known

    def _not_bound(self) -> Iterator[str]:
        file = self._written.path.name
        for index, name in enumerate(self._problem.names):
            if name in self._links or name.lower() in self._stated:
                continue
            if not idle.is_read(self._problem, index):
                top = CircuitLevel(self._written)
                where = f" in the section `{self._model.section}`" if locate(top, name) else ""
                message = f"`{name}` is neither a `.param` nor an element of {file}{where}"
                raise ModelError(message, self._model.place, "" if where else advice(top, name))
            yield f"`{name}` is not in {file}: only the constraints use it."


def _own_name(card: Card) -> str:
    return card.words[1].lower() if card.name == ".model" and card.words[1:] else card.name
