"""The HTML report: one file that needs no network and runs no script."""

import re
from collections import defaultdict
from collections.abc import Iterator
from importlib.resources import files
from typing import NamedTuple

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from cutmap_cli import __version__
from cutmap_cli.render import numbers, summary, tables
from cutmap_cli.render.blocks import Table, printable, table
from cutmap_cli.render.outcome import Answered
from cutmap_cli.render.pictures import canvas, charts, regions
from cutmap_cli.studies.report import MOST_CHARTED, Report
from cutmap_cli.studies.results import WorstCase

_MOST_ROWS = 500
_MOST_ITERATIONS = 30
_PARAMETERS_IN_HISTORY = 7
_CONTRIBUTORS = 5


class _Chart(NamedTuple):
    svg: Markup
    title: str = ""
    note: str = ""
    wide: bool = False


def html(found: Report, command_line: str) -> str:
    problem, result = found.problem, found.result
    # Every text is escaped. Only the SVG is marked as safe, which matplotlib has escaped.
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    source = (files(__package__) / "report.html").read_text(encoding="utf-8")
    violated = result.worst if result.status == "violated" else None
    with canvas.styled():
        return environment.from_string(source).render(
            problem=problem,
            verdict=list(summary.verdict(Answered(problem, result))),
            troubles=list(summary.troubles(result)),
            warnings=result.warnings,
            design=tables.design_table(problem, result),
            margins=tables.margins_table(problem, result, _MOST_ROWS, spelt_out=True),
            worst_part=violated and tables.worst_part_table(problem, violated, result.design),
            failures=result.yield_ and tables.failures_table(result.yield_, _MOST_ROWS),
            distributions=_distributions(found),
            charted=_charted(found),
            histograms=list(_histograms(found)),
            envelopes=list(_envelopes(found)),
            contributors=_contributors(result.constraints),
            slices=found.slices and _slices(found),
            history=_history(found),
            repeat=_repeat(found, command_line),
        )


def _svg(figure: Figure) -> Markup:
    text = canvas.saved(figure, "svg")[0].decode()
    # Ids of groups are the same in every figure, and nothing refers to them.
    return Markup(re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :]))


def _distributions(found: Report) -> str:
    kinds = defaultdict(list)
    for index in found.problem.design.varied:
        parameter = found.problem.parameters[index]
        kinds[tables.distribution(parameter)].append(parameter.name)
    if len(kinds) < 2:
        return f"Parameters vary independently, with {next(iter(kinds), 'no')} distributions."
    lists = (f"{kind} for {numbers.listed(names)}" for kind, names in kinds.items())
    return f"Parameters vary independently: {'; '.join(lists)}."


def _charted(found: Report) -> str:
    tuned = ", each at its best trim setting" if len(found.problem.design.tuned) else ""
    return f"{numbers.counted(found.charted_parts, 'sampled part')}{tuned}"


def _histograms(found: Report) -> Iterator[_Chart]:
    for histogram in found.histograms:
        figure, left_out = charts.histogram(histogram)
        note = f"Undefined or off the scale: {numbers.counted(left_out, 'part')}."
        yield _Chart(_svg(figure), _title(histogram.constraint), note if left_out else "")


def _envelopes(found: Report) -> Iterator[_Chart]:
    responses = defaultdict(list)
    for envelope in found.envelopes:
        responses[envelope.variable, envelope.label].append(envelope)
    for group in responses.values():
        if len(group) > 1:
            title = numbers.listed([_title(envelope.constraint) for envelope in group])
            yield _Chart(_svg(charts.envelopes(group)), title, wide=True)
    for envelope in found.envelopes:
        yield _Chart(_svg(charts.envelopes([envelope])), _title(envelope.constraint))


def _title(constraint: str) -> str:
    return numbers.shortened(constraint, 80)


def _slices(found: Report) -> _Chart:
    assert found.slices is not None
    figure = regions.figure(found.slices, titled=False)
    return _Chart(_svg(figure), note=regions.caption(found.slices), wide=True)


def _contributors(cases: tuple[WorstCase, ...]) -> dict[str, list[tuple[str, int]]]:
    """For each constraint, the first few parameters with their shares in percent."""
    known = [case for case in cases if case.contributions]
    if len(known) > MOST_CHARTED:
        known = sorted(known, key=lambda case: case.margin)[:MOST_CHARTED]
    return {
        _title(case.constraint): [
            (name, round(100 * share))
            for name, share in list(case.contributions.items())[:_CONTRIBUTORS]
            if share >= 0.005
        ]
        for case in known
    }


def _history(found: Report) -> Table:
    steps = found.history.iterations
    shown = steps
    if len(steps) > _MOST_ITERATIONS:
        shown = steps[: _MOST_ITERATIONS // 2] + steps[-_MOST_ITERATIONS // 2 :]
    names = [p.name for p in found.problem.parameters if not p.fixed]
    names = names if len(names) <= _PARAMETERS_IN_HISTORY else []
    rows = [
        {
            "step": str(step.k),
            # The space keeps a parameter apart from a column of the same name.
            **{f"{name} ": numbers.compact(step.x[name], 5) for name in names},
            "separator δ": numbers.rounded(step.delta, 3),
            "least margin": tables.margin(step.margin),
            "evaluations": f"{step.evaluations:,}",
            "cuts": str(len(step.cuts)),
        }
        for step in shown
    ]
    title = f"{numbers.counted(len(steps), 'iteration')} of the {found.history.method} method"
    note = ""
    if len(shown) < len(steps):
        rows.insert(len(rows) // 2, dict.fromkeys(rows[0], "") | {"step": "…"})
        note = "The saved result holds all iterations."
    return table(title, rows, numeric=list(rows[0]) if rows else (), note=note)


def _repeat(found: Report, command_line: str) -> dict[str, str]:
    problem, result = found.problem, found.result
    facts = {
        "Command": command_line,
        "Version": f"cutmap {__version__}",
        "Seed": str(result.seed),
        "Problem hash": f"SHA-256 {problem.digest}",
        "Evaluations": f"{result.evaluations:,}",
    }
    if problem.model:
        facts["Model"] = f"{tables.model(problem.model)} (its files are not part of the hash)"
    return facts
