"""What to try next."""

import re

from cutmap_cli.render.outcome import Answered, Exit
from cutmap_cli.render.shell import command_line
from cutmap_cli.search.status import Status

_AFTER_FAILURE = {
    "verify": "`cutmap solve` looks for nominals that pass, and `cutmap yield` counts the losses.",
    "yield": "`cutmap solve` looks for nominals with a higher yield.",
    "solve": "`cutmap widen` finds the tolerances that would fit. Or relax a limit, "
    "loosen the `bounds`, or add `tuning`.",
    "widen": "`cutmap check` shows the nominal margins. Relax a limit, or let nominals move.",
    "allocate": "offer tighter tolerances under `allocate`, or relax a limit.",
}


def next_step(outcome: Answered, saved_as: str) -> str:
    result, code = outcome.result, outcome.code
    if code is Exit.PASSED and result.command in ("solve", "widen", "allocate"):
        if saved_as:
            return f"give `--design {command_line(saved_as)}` to `yield`, `report` or `plot`."
        return "the file is unchanged. Put these values into it with --write, or save them with -o."
    if code in (Exit.PASSED, Exit.INTERRUPTED):
        return ""
    if result.status is Status.UNDECIDED:
        if not re.search("the (time )?limit of", result.reason):
            return ""
        if result.command == "solve" and (result.room or 0) >= 1:
            return "give the saved result to `cutmap verify --design`, to examine this design."
        again = ", or go on from a saved result with --design" if result.command == "solve" else ""
        return f"allow more with --max-evals or --time-limit{again}."
    if result.command == "yield" and code is Exit.UNDECIDED:
        if outcome.demands.min_yield == 1:
            return "no sample can show 100 %. `cutmap verify` examines every part."
        return "draw more parts with -n to narrow the limits."
    if result.status is Status.SAMPLED and result.command != "yield":
        if outcome.problem.model:
            return "only expressions can be proved, so drop --require-proof for a `model:`."
        return "allow a longer proof with --set algorithm.proof_effort=10, or leave more margin."
    if result.fault_count and result.worst and result.worst.undefined:
        return "run the model at the values above, to see why it gives no answer."
    return _AFTER_FAILURE.get(result.command, "")
