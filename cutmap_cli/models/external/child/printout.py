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
_OF_DIGITS = re.compile(
    r"^cutmap_digits_.*|^netlist line no.*\n(?:undefined parameter \[(\w+)\]|cannot compute.*)",
    re.I | re.M,
)
_WARNING = re.compile(
    r"^ *(?:warning|error|note: can't find|(?:mif: )?unrecognized)\b.*(?:\n(?:  +|\t)\S.*)*",
    re.I | re.M,
)
_MODEL_ISSUE = re.compile(r"^warning: model issue on line.*\n *(\S+ \S+).*\n", re.I | re.M)
_HARMLESS = re.compile(
    r"stepping|gmin|transient op|further gmin|dc 0 assumed|time 0 value|no dc value|cutmap_"
    r"|can't find the init|can't parse '|can't find vector|not found in|no such vector|v-sweep"
    r"|^error.*(?:\bmeas|rhs|evaluate|syntax)|checkvalid"
    r"|parameter \((?:[-\d.].*|iave|vpk|ipk|irms|diss|vceo|icrating|)\)",
    re.I,
)
"""What ngspice says on its way to an answer, of the cards and commands that are added here, of
measurements (which are faults if they are needed), and of LTspice's ratings."""
_MOST_WARNINGS = 20
_DIGITS = "cutmap_digits_"


def read_values(text: str, readout: Readout) -> Reply:
    lowered = text.lower()
    values, doubts = _printed(lowered, readout)
    for name in [name for name in values if name.startswith(_DIGITS)]:
        rough = values.get(name.removeprefix(_DIGITS))
        if rough is not None and math.isclose(values[name], rough, rel_tol=1e-5):
            values[name.removeprefix(_DIGITS)] = values[name]
    for name, probe in readout.probes.items():
        if values.get(name) == 0 and not values.get(probe):
            doubts[name] = f"the window of `{name}` holds no point of the sweep"
    for name in (name for name in readout.lags if values.get(name, 0) > 0):
        doubts[name] = (
            f"`{name}` has wrapped around, so the lag is more than 180°: "
            "`.meas ac NAME phase_margin v(out)` follows the phase further"
        )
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
    for name in readout.names - outputs.keys():
        if re.search(rf"^index .*\b{name}\b|^{name} *= *\(", lowered, re.M):
            doubts[name] = (
                f"`{name}` is a whole sweep, and an output is one number: "
                "use `meas`, `vecmin` or `vecmax`"
            )
        elif re.search(rf"^{name} *= *\S+,", lowered, re.M):
            doubts[name] = f"`{name}` is a complex number: take its `mag`, `db` or `ph`"
    return Reply(outputs, note=" | ".join(filter(None, [*doubts.values(), complaints(text)])))


def complaints(text: str) -> str:
    """What ngspice had to say of its troubles, without line numbers of the private copy."""
    failed = _FAILED_MEASURE.findall(text.lower())
    text = _OF_DIGITS.sub(lambda match: "" if match[1] in (None, *failed) else match[0], text)
    text = re.sub(r"(?im)^error on line.*\n *(.*)\n *", r"error in `\1`: ", text)
    text = re.sub(r"(?im)^ *simulation interrupted.*", "", text)
    found = [" ".join(trouble.split()) for trouble in _TROUBLE.findall(text)]
    distinct = list(dict.fromkeys(line for line in found if not _ROUTINE.search(line)))
    return " | ".join(distinct if len(distinct) <= 4 else distinct[:2] + distinct[-2:])[:700]


def warnings_in(text: str) -> list[str]:
    """ngspice's warnings, each on one line and without line numbers of the private copy."""
    if "arning" not in text and "rror" not in text and "nrecognized" not in text:
        return []
    text = _MODEL_ISSUE.sub(r"warning: in `\1`: ", _OF_DIGITS.sub("", text))
    found = [" ".join(warning.split()) for warning in _WARNING.findall(text)]
    kept = (re.sub(r"(?i)^warning\W*", "", line) for line in found if not _HARMLESS.search(line))
    return [f"ngspice warns: {line[:400]}" for line in dict.fromkeys(kept)][:_MOST_WARNINGS]


def read_raw(path: str) -> tuple[list[str], bool, bytes]:
    """The names of the vectors in a binary raw file, whether they are complex, and their values."""
    with open(path, "rb") as file:
        header, _, data = file.read().partition(b"Binary:\n")
    text = header.decode(errors="replace").lower()
    return re.findall(r"^\t\d+\t(\S+)", text, re.M), "flags: complex" in text, data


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
