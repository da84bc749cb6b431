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
from cutmap_cli.render import numbers, reading, statistics, summary, tables
from cutmap_cli.render.blocks import Table, printable, table
from cutmap_cli.render.outcome import Answered
from cutmap_cli.render.pictures import canvas, charts, regions
from cutmap_cli.studies.report import MOST_CHARTED, Report
from cutmap_cli.studies.results import Result

_MOST_ROWS = 500
_MOST_ITERATIONS = 30
_PARAMETERS_IN_HISTORY = 7
_CONTRIBUTORS = 5
_BARS = 40
"""Few constraints share so many contributors, so that one stack shows all its sizes."""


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
            service=[reading.conditions_table(problem), reading.corners_table(problem)],
            outputs=tables.outputs_table(problem, result),
            laws=statistics.laws_table(problem),
            review=list(statistics.review(problem, result, _MOST_ROWS)),
            charted=_charted(found),
            histograms=list(_histograms(found)),
            envelopes=list(_envelopes(found)),
            contributors=_contributors(result),
            slices=found.slices and _slices(found),
            history=_history(found),
            repeat=_repeat(found, command_line),
        )


def _svg(figure: Figure) -> Markup:
    text = canvas.saved(figure, "svg")[0].decode()
    # Ids of groups are the same in every figure, and nothing refers to them.
    return Markup(re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :]))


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
        responses[envelope.variable, envelope.label, envelope.unit].append(envelope)
    for group in responses.values():
        if len(group) > 1 and group[0].label != "margin":
            title = numbers.listed([_title(envelope.constraint) for envelope in group])
            yield _Chart(_svg(charts.envelopes(group)), title, wide=True)
    for envelope in found.envelopes:
        title = _title(envelope.constraint)
        yield _Chart(_svg(charts.envelopes([envelope])), title)
        if close := envelope.close_up():
            yield _Chart(_svg(charts.envelopes([close])), f"{title}, where it is tightest")


def _title(constraint: str) -> str:
    return numbers.shortened(constraint, 80)


def _slices(found: Report) -> _Chart:
    assert found.slices is not None
    figure = regions.figure(found.slices, titled=False)
    return _Chart(_svg(figure), note=regions.caption(found.slices), wide=True)


def _contributors(result: Result) -> dict[str, list[tuple[str, int, int]]]:
    """For each constraint, the first few parameters, with two shares in percent.

    One is the share of the worst case, and the other that of the variance.
    """
    variances = {entry.constraint: entry.contributions for entry in result.statistics}
    known = [c for c in result.constraints if c.contributions or variances.get(c.constraint)]
    if len(known) > MOST_CHARTED:
        known = sorted(known, key=lambda case: case.margin)[:MOST_CHARTED]
    found, most = {}, max(_CONTRIBUTORS, _BARS // max(len(known), 1))
    for case in known:
        worst, variance = case.contributions, variances.get(case.constraint, {})
        shares = [
            (name, round(100 * worst.get(name, 0)), round(100 * variance.get(name, 0)))
            for name in {**variance, **worst}
        ]
        shares.sort(key=lambda share: -max(share[1:]))
        found[_title(case.constraint)] = [each for each in shares[:most] if any(each[1:])]
    return found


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
