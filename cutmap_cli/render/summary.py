"""A result in sentences and tables: the verdict, the evidence, and what to try next."""

from collections.abc import Iterator, Sequence

from cutmap_cli.render import numbers, tables
from cutmap_cli.render.blocks import Block, Table, Text, Tone, table
from cutmap_cli.render.outcome import Answered, Demands, Exit, Failed, Outcome, file_of
from cutmap_cli.search.status import Status
from cutmap_cli.studies.results import Result, YieldEstimate

_FAULTS_SHOWN = 3
_TONES: dict[Exit, Tone] = {Exit.PASSED: "good", Exit.FAILED: "bad"}


def summary(outcome: Answered) -> Iterator[Block]:
    problem, result = outcome.problem, outcome.result
    yield from verdict(outcome)
    if result.command == "tune":
        yield tables.parts_table(problem, result)
    elif result.command != "yield":
        yield tables.design_table(problem, result)
        yield tables.margins_table(result)
    if result.worst and result.command == "verify":
        yield tables.worst_part_table(problem, result.worst, result.design)
    if result.yield_:
        yield tables.failures_table(result.yield_)
    for paragraph in (list(troubles(result)), [*_advice(outcome), Text(effort(result), "faint")]):
        yield from [Text(), *paragraph] if paragraph else []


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
    if result.command != "yield" or not result.yield_ or result.status is Status.UNDECIDED:
        yield Text(f"{result.status}: {result.reason}", tone)
    if result.yield_:
        yield from yield_sentences(result.yield_)
        yield from _demanded_yield(result.yield_, outcome.demands)
    yield from map(Text, _findings(result))
    if result.status is Status.SAMPLED and outcome.demands.require_proof:
        yield Text("A proof was required, and there is none.", "doubt")


def yield_sentences(found: YieldEstimate) -> Iterator[Text]:
    yield Text(f"Yield: {_yield(found)}", "strong")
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
    for fault in result.faults[:_FAULTS_SHOWN]:
        yield Text(f"At {numbers.assignments(fault.point, 10)}: {fault.message}")


def effort(result: Result) -> str:
    counts = [numbers.counted(result.evaluations, "evaluation")]
    if result.iterations:
        method = f" of {result.method}" if result.method else ""
        counts.insert(0, numbers.counted(len(result.iterations), "iteration") + method)
    if result.proof and result.proof.boxes:
        counts.append(numbers.counted(result.proof.boxes, "proof box"))
    return f"{', '.join(counts)}, {result.seconds:.2f} s, seed {result.seed}"


def _in_brief(outcome: Outcome) -> str:
    if not isinstance(outcome, Answered):
        return "error" if isinstance(outcome, Failed) else "ok"
    result = outcome.result
    return _yield(result.yield_) if result.command == "yield" and result.yield_ else result.status


def _yield(found: YieldEstimate) -> str:
    if not found.failures:
        return f"≥ {numbers.percent_at_least(found.low)} at 95 % confidence"
    limits = numbers.percent_range(found.low, found.high)
    return f"{numbers.percent(found.estimate)} ({limits} at 95 % confidence)"


def _demanded_yield(found: YieldEstimate, demands: Demands) -> Iterator[Text]:
    if demands.min_yield is None:
        return
    code = demands.judge_yield(found)
    words = {Exit.PASSED: "is met", Exit.FAILED: "is not met"}
    state = words.get(code, "lies between the confidence limits")
    target = numbers.rounded(100 * demands.min_yield, 13)
    yield Text(f"The required yield of {target} % {state}.", _TONES.get(code, "doubt"))


def _findings(result: Result) -> Iterator[str]:
    if result.scale is not None:
        yield f"Factor on all tolerances: {numbers.exact(result.scale)}"
    if result.untuned_scale is not None:
        yield f"Factor without tuning: {numbers.at_least(result.untuned_scale)}"
    if result.cost is not None:
        yield f"Total cost: {numbers.rounded(result.cost, 6)}"
    if result.room is not None and result.room > 0:
        yield f"Room: about {numbers.at_least(result.room, 3)} times these tolerances would fit."
    if result.limiting:
        label = "In conflict" if result.status is Status.NOT_FOUND else "Limited by"
        more = len(result.limiting) - 10
        names = ", ".join(result.limiting[:10]) + (f" and {more:,} more" if more > 0 else "")
        yield f"{label}: {names}"
    if result.covering:
        parts = numbers.counted(len(result.covering), "failing part")
        yield f"The proof rests on {parts}, listed under `covering` in the JSON result."
    if result.command in ("widen", "allocate") and result.status is Status.PROVED:
        yield "This design is proved to pass. It is not proved to be the best."
    elif result.command in ("widen", "allocate") and result.status is Status.SAMPLED:
        yield "This design is neither proved to pass nor proved to be the best."


def _advice(outcome: Answered) -> Iterator[Text]:
    step = "" if outcome.interrupted else _next_step(outcome)
    if step:
        yield Text(f"Next: {step}")


def _next_step(outcome: Answered) -> str:
    result, code = outcome.result, outcome.code
    if code is Exit.PASSED:
        return ""
    if result.status is Status.UNDECIDED:
        again = ", or go on from a saved result with --design" if result.command == "solve" else ""
        return f"allow more with --max-evals or --time-limit{again}."
    if result.command == "yield" and code is Exit.UNDECIDED:
        return "draw more parts with -n to narrow the limits."
    if result.status is Status.SAMPLED and result.command != "yield":
        if outcome.problem.model:
            return "only expressions can be proved, so drop --require-proof for a `model:`."
        return "allow a longer proof with --set algorithm.proof_effort=10, or leave more margin."
    return {
        "verify": "`cutmap solve` looks for nominals that pass; `cutmap yield` counts the losses.",
        "yield": "`cutmap solve` looks for nominals with a higher yield.",
        "solve": "`cutmap widen` finds the tolerances that would fit. Or relax a limit, "
        "widen the `bounds`, or add `tuning`.",
        "widen": "`cutmap check` shows the nominal margins. Relax a limit, or let nominals move.",
        "allocate": "offer tighter tolerances under `allocate`, or relax a limit.",
    }.get(result.command, "")
