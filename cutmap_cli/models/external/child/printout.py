"""From all that ngspice printed in one evaluation to the values that can be trusted."""

import math
import re
from contextlib import suppress

from cutmap_cli.models.external.child.messages import Readout, Reply

_VALUE = re.compile(r"^(\w+) *= *([^\s,]+)(?!\S)", re.M)
_FAILED_MEASURE = re.compile(r"meas\w* \w+ (\w+) .*failed!")
_FAILED_FORMULA = re.compile(r"""error: (?:rhs|can't evaluate) "(.*)\"""")
_TROUBLE = re.compile(
    r"^.*(?:error|failed|undefined|can't find|singular|doanalyses|not available"
    r"|unknown (?!\w+ \w+ +\d+ \d)).*"  # Before a date, it is the name of a plot.
    r"(?:\n  +\S.*)*",
    re.I | re.M,
)
_ROUTINE = re.compile(r"graphics interface|stepping|gmin step|run spice any|cutmap_window", re.I)


def read_values(text: str, readout: Readout) -> Reply:
    lowered = text.lower()
    values, doubts = _printed(lowered, readout)
    for name, probe in readout.probes.items():
        if values.get(name) == 0 and not values.get(probe):
            doubts[name] = f"the window of `{name}` holds no point of the sweep"
    spoilt = set(doubts)
    if "failed" in lowered or "error" in lowered:
        spoilt.update(_FAILED_MEASURE.findall(lowered))
        spoilt.update("".join(formula.split()) for formula in _FAILED_FORMULA.findall(lowered))
    pending = list(spoilt)
    while pending:
        more = readout.users.get(pending.pop(), set()) - spoilt
        spoilt |= more
        pending += more
    outputs = {n: value for n, value in values.items() if n in readout.names and n not in spoilt}
    if len(outputs) == len(readout.names):
        return Reply(outputs)
    return Reply(outputs, note=" | ".join(filter(None, [*doubts.values(), complaints(text)])))


def complaints(text: str) -> str:
    """What ngspice had to say of its troubles, without line numbers of the private copy."""
    text = re.sub(r"(?im)^error on line.*\n *(.*)\n *", r"error in `\1`: ", text)
    text = re.sub(r"(?im)^ *simulation interrupted.*", "", text)
    found = [" ".join(trouble.split()) for trouble in _TROUBLE.findall(text)]
    distinct = list(dict.fromkeys(line for line in found if not _ROUTINE.search(line)))
    return " | ".join(distinct if len(distinct) <= 4 else distinct[:2] + distinct[-2:])[:700]


def _printed(text: str, readout: Readout) -> tuple[dict[str, float], dict[str, str]]:
    """The last value of each name, and a doubt about each measurement that had several."""
    values: dict[str, float] = {}
    doubts = {}
    for name, written in _VALUE.findall(text):
        with suppress(ValueError):
            value = float(written)
            if name not in values or name not in readout.measured_once:
                values[name] = value
            elif not math.isclose(value, values[name], rel_tol=1e-4):  # Not just printed again.
                doubts[name] = f"`{name}` is measured several times: keep the worst with `let`"
    return values, doubts
