"""JUnit XML for CI: a suite for each file, with a case for each constraint and the verdict."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from cutmap_cli.problem.problem import Constraint
from cutmap_cli.render import numbers, statistics, tables
from cutmap_cli.render.blocks import printable
from cutmap_cli.render.outcome import Answered, Exit, Failed, Outcome, file_of
from cutmap_cli.render.summary import troubles, verdict

_Case = tuple[str, str, str]
"""A name, a mark ("failure", "error", "skipped" or none), and a message."""
_COUNTS = {"failure": "failures", "error": "errors", "skipped": "skipped"}
_MARKS = {Exit.PASSED: "", Exit.FAILED: "failure"}


def dumps(outcomes: Sequence[Outcome]) -> str:
    root = Element("testsuites", name="cutmap")
    root.extend([_suite(outcome) for outcome in outcomes])
    for count in ("tests", "failures", "errors"):  # Jenkins's schema allows no `skipped` here.
        root.set(count, str(sum(int(suite.attrib[count]) for suite in root)))
    indent(root)
    content: bytes = tostring(root, encoding="us-ascii", xml_declaration=True)
    return content.decode() + "\n"


def _suite(outcome: Outcome) -> Element:
    cases, file = list(_cases(outcome)), printable(file_of(outcome))
    suite = Element("testsuite", name=file, tests=str(len(cases)))
    for mark, count in _COUNTS.items():
        suite.set(count, str(sum(case[1] == mark for case in cases)))
    suite.set("time", f"{outcome.result.seconds if isinstance(outcome, Answered) else 0:.3f}")
    for name, mark, message in cases:
        case = SubElement(suite, "testcase", classname=file, name=printable(name))
        text = printable(message)
        SubElement(case, mark or "system-out", {"message": text} if mark else {}).text = text
    return suite


def _cases(outcome: Outcome) -> Iterator[_Case]:
    """The cases hold a failure or an error exactly when the exit code is not 0."""
    if isinstance(outcome, Failed):
        yield "(run)", "error", str(outcome.error)
    elif isinstance(outcome, Answered):
        cases = list(_yields(outcome) if outcome.result.command == "yield" else _margins(outcome))
        yield from cases
        mark = _MARKS.get(outcome.code, "error")
        if not cases or (mark and not any(case[1] == mark for case in cases)):
            sentences = (*verdict(outcome), *troubles(outcome.result))
            yield "(verdict)", mark, " ".join(sentence.text for sentence in sentences)


def _constraints(outcome: Answered) -> Sequence[Constraint]:
    return outcome.problem.requirements.constraints if outcome.problem.has_constraints else ()


def _margins(outcome: Answered) -> Iterator[_Case]:
    settled = outcome.code in _MARKS
    cases = {case.constraint: case for case in outcome.result.constraints}
    for constraint in _constraints(outcome):
        case = cases.get(constraint.name)
        if case is None:
            yield constraint.name, "skipped", "The run ended before this constraint was judged."
            continue
        point = numbers.assignments({**case.point, **case.at}, 10, most=100)
        corner = f", in corner {case.corner}" if case.corner else ""
        message = f"Worst margin {tables.margin(case.margin, case.unit)} at {point}{corner}"
        if case.margin < 0 and outcome.result.status == "violated":
            yield case.constraint, "failure", message
        else:
            yield case.constraint, "" if settled else "skipped", message


def _yields(outcome: Answered) -> Iterator[_Case]:
    """Where the yield falls short, each constraint that loses parts is a failure."""
    found = outcome.result.yield_
    entries = {entry.constraint: entry for entry in outcome.result.statistics}
    overall = " ".join(sentence.text for sentence in verdict(outcome))
    for constraint in _constraints(outcome):
        if found is None:
            yield constraint.name, "skipped", overall
            continue
        count, entry = found.by_constraint.get(constraint.name, 0), entries.get(constraint.name)
        mark = _MARKS.get(outcome.code, "skipped") if count or (entry and entry.ppm) else ""
        counted = f"{count:,} of {found.samples:,} parts fail this."
        figures = [statistics.in_words(entry)] if entry else []
        yield constraint.name, mark, " ".join([counted, *figures, overall])
