"""A result in sentences and tables: the verdict, the evidence, and what to try next."""

from collections.abc import Iterator, Sequence

from cutmap_cli.problem.problem import Problem
from cutmap_cli.render import numbers, statistics, tables
from cutmap_cli.render.advice import next_step
from cutmap_cli.render.blocks import Block, Table, Text, Tone, table
from cutmap_cli.render.outcome import Answered, Demands, Drawn, Exit, Failed, Outcome, file_of
from cutmap_cli.search.status import Status
from cutmap_cli.studies.results import Result, YieldEstimate

_FAULTS_SHOWN = 3
_TONES: dict[Exit, Tone] = {Exit.PASSED: "good", Exit.FAILED: "bad"}


def summary(outcome: Answered, saved_as: str = "") -> Iterator[Block]:
    """`saved_as` names a file that `--design` can read this result from."""
    problem, result = outcome.problem, outcome.result
    yield from verdict(outcome)
    if result.command == "tune":
        yield tables.parts_table(problem, result)
    elif result.command != "yield":
        yield tables.design_table(problem, result)
        yield tables.margins_table(problem, result)
    yield tables.outputs_table(problem, result)
    if result.worst and result.command == "verify":
        yield tables.worst_part_table(problem, result.worst, result.design)
    yield from statistics.review(problem, result)
    step = next_step(outcome, saved_as)
    closing = [Text(f"Next: {step}")] if step else []
    closing += [Text(f"Saved in {saved_as}.")] if saved_as and saved_as not in step else []
    closing.append(Text(effort(result), "faint"))
    for paragraph in (list(troubles(result)), closing):
        yield from [Text(), *paragraph] if paragraph else []


def written(outcome: Drawn, saved: bool) -> Iterator[Block]:
    """What goes to the terminal beside a picture or a report."""
    found = outcome.found
    if isinstance(found, Result):
        yield from verdict(Answered(outcome.problem, found))
        yield from troubles(found)
    if saved:
        yield Text(f"Wrote {outcome.output}.")
    if not isinstance(found, Result) and not any(len(panel.path) for panel in found.panels):
        yield Text("To see the search too, give the saved result of `cutmap solve` to --design.")


def overview(outcomes: Sequence[Outcome]) -> Table:
    """A line for each of several files."""
    rows = [
        {"file": file_of(outcome), "result": _in_brief(outcome), "exit": str(int(outcome.code))}
        for outcome in outcomes
    ]
    tones = [_TONES.get(outcome.code, "doubt") for outcome in outcomes]
    return table("Summary", rows, numeric=("exit",), tones=tones)


def verdict(outcome: Answered) -> Iterator[Text]:
    result = outcome.result
    tone = _TONES.get(outcome.code, "doubt")
    if tone == "good" and result.status is not Status.PROVED and result.command != "tune":
        tone = "strong"
    sampled = result.yield_ if result.yield_ and result.yield_.samples else None
    if result.command == "tune" and result.status is not Status.UNDECIDED:
        yield Text(result.reason, tone)
    elif result.command != "yield" or not sampled or result.status is Status.UNDECIDED:
        yield Text(f"{result.status}: {result.reason}", tone)
    if sampled:
        # The reason for a sample that was cut short already gives its yield.
        if result.command != "yield" or result.status is not Status.UNDECIDED:
            yield from yield_sentences(sampled)
        if sampled.estimate < 1 and result.status is Status.PROVED:
            yield from map(Text, _tails(outcome))
        yield from _demanded_yield(sampled, outcome.demands)
    yield from map(Text, _findings(outcome.problem, result))
    if result.status in (Status.SAMPLED, Status.YIELD_MET) and outcome.demands.require_proof:
        yield Text("A proof was required, and there is none.", "doubt")


def yield_sentences(found: YieldEstimate) -> Iterator[Text]:
    lowest = " in the worst corner" if found.by_corner else ""
    yield Text(f"Yield{lowest}: {_yield(found)}", "strong")
    if found.failure:
        yield Text(f"Failure rate: {statistics.failure_rate(found.failure)}", "strong")
    parts = numbers.counted(found.samples, "sampled part")
    if found.failures:
        yield Text(f"{found.failures:,} of {parts} failed.")
    else:
        yield Text(f"None of {parts} failed.")
    if found.untuned:
        yield Text(f"Without tuning: {_yield(found.untuned)}")


def troubles(result: Result) -> Iterator[Text]:
    """Failures of the model, which are not failures to meet a specification."""
    found = result.yield_
    if found and found.undefined:
        parts = numbers.counted(found.undefined, "sampled part")
        yield Text(f"Undefined: a margin is NaN for {parts}, counted as failing.", "doubt")
    undefined = [case for case in result.constraints if case.undefined]
    for case in undefined[: 0 if result.fault_count else _FAULTS_SHOWN]:
        where = numbers.assignments(case.point)
        yield Text(f"Undefined: {case.constraint} is NaN at {where}. That part fails.", "doubt")
    if result.fault_count:
        points = numbers.counted(result.fault_count, "point")
        yield Text(f"Model faults: no answer at {points}, counted as failing.", "doubt")
    examples = {fault.message: fault.point for fault in reversed(result.faults)}
    for message, point in list(examples.items())[-_FAULTS_SHOWN:]:
        yield Text(f"For example, at {numbers.assignments(point, 10)}: {message}")


def effort(result: Result) -> str:
    counts = [numbers.counted(result.evaluations, "evaluation")]
    if result.iterations:
        method = f" of {result.method}" if result.method else ""
        counts.insert(0, numbers.counted(len(result.iterations), "iteration") + method)
    if result.proof and result.proof.boxes:
        counts.append(numbers.counted(result.proof.boxes, "proof box"))
    return f"{', '.join(counts)}, {result.seconds:.2f} s, seed {result.seed}"


def _tails(outcome: Answered) -> Iterator[str]:
    from cutmap_cli.models.sampling import Joint

    if Joint(outcome.problem).has_tails:
        yield "The distributions also make parts outside the tolerances."


def _in_brief(outcome: Outcome) -> str:
    if not isinstance(outcome, Answered):
        return "error" if isinstance(outcome, Failed) else "ok"
    result = outcome.result
    return _yield(result.yield_) if result.command == "yield" and result.yield_ else result.status


def _yield(found: YieldEstimate) -> str:
    if found.low == 1:
        return "100 %"
    if found.high == 1:
        return f"≥ {numbers.percent_at_least(found.low)} at 95 % confidence"
    limits = numbers.percent_range(found.low, found.high)
    return f"{numbers.percent(found.estimate)} ({limits} at 95 % confidence)"


def _demanded_yield(found: YieldEstimate, demands: Demands) -> Iterator[Text]:
    for gate, met in demands.gates(found).items():
        if gate == "min_yield":
            target = f"required yield of {numbers.rounded(100 * (demands.min_yield or 0), 13)} %"
        else:
            target = f"limit of {numbers.exact(demands.max_ppm or 0)} ppm"
        if met is None:
            yield Text(f"The {target} lies between the confidence limits.", "doubt")
        else:
            yield Text(f"The {target} is {'met' if met else 'not met'}.", "good" if met else "bad")


def _findings(problem: Problem, result: Result) -> Iterator[str]:
    if objective := result.objective:
        value = numbers.quantity(objective.value, objective.unit, 6)
        where = " at the worst part" if problem.objective and problem.objective.worst else ""
        yield f"Objective: {objective.expression} = {value}{where}"
    if result.at_bounds:
        yield f"On a bound: {numbers.listed(result.at_bounds)}"
    if result.scale is not None:
        tighter = ", so they must be tighter than in the file" if result.scale < 1 else ""
        yield f"Factor on all tolerances: {numbers.exact(result.scale)}{tighter}"
    if result.untuned_scale is not None:
        yield f"Factor without tuning: {numbers.at_least(result.untuned_scale)}"
    if result.cost is not None:
        yield f"Total cost: {numbers.rounded(result.cost, 6)}"
    room, passes = result.room or 0.0, result.status.passes
    if room >= 1 and passes:
        yield f"Room: the tolerances could be about {numbers.at_least(room, 3)} times as wide."
    elif room >= 1 and result.status is Status.UNDECIDED:
        yield "The search expects this design to pass, but has not verified it."
    elif 0 < room < 1 and not passes:
        yield f"About {numbers.at_least(100 * room, 2)} % of these tolerances would fit."
    if result.limiting:
        stuck = result.status in (Status.NOT_FOUND, Status.INFEASIBLE)
        label = "In conflict" if stuck and len(result.limiting) > 1 else "Limited by"
        yield f"{label}: {numbers.listed(result.limiting)}"
    if result.covering:
        parts = numbers.counted(len(result.covering), "failing part")
        yield f"The proof rests on {parts}, listed under `covering` in the JSON result."
    if result.command in ("widen", "allocate") and result.status is Status.PROVED:
        yield "This design is proved to pass. It is not proved to be the best."
    elif result.command in ("widen", "allocate") and result.status is Status.SAMPLED:
        yield "This design is neither proved to pass nor proved to be the best."
