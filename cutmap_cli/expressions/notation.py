"""Notation that is a valid formula, but more often means something else."""

import re
from collections.abc import Iterable, Iterator, Mapping

from cutmap_cli.expressions.definitions import Definition
from cutmap_cli.expressions.numerals import DIGITS
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.syntax import Tree
from cutmap_cli.expressions.wording import quoted

_NUMBER = rf"(?>{DIGITS}) ?(?:%|[^\W\d]\w*|°\w*)?"
_MINUS = "[-−–]"
_BOTH_WAYS = pattern(rf"(?:\+ ?{_MINUS}|{_MINUS}\+)( *)({_NUMBER})?")
_ENDS_IN_NUMBER = pattern(rf"(?:^|[(,<>=≤≥]) *{_MINUS}?({_NUMBER}) *$")
_SIDE = r"(?:^|[<>=≤≥]) *({}) *(?:$|(?=[<>≤≥]))"
_RANGE = pattern(_SIDE.format(rf"({_MINUS}?{_NUMBER}) *{_MINUS} *\+?({_NUMBER})"))
_DEVIATIONS = pattern(
    _SIDE.format(rf"{_NUMBER} +(?:\+{_NUMBER} */? *{_MINUS}|{_MINUS}{_NUMBER} */? *\+){_NUMBER}")
)
_SIGN_IN_DOUBT = pattern(rf"\+ ?{_MINUS}|{_MINUS} *[-+0-9.]")
_FIT = pattern(r"[1-9][0-9]{0,2}[pnumkKMGR](?:[5-9]|1[01])")
_AS_PARAMETER = "make it a parameter, as in `{nominal: 2.5, tolerance: 0.05, fixed: true}`"


def doubtful_notation(
    trees: Iterable[Tree], defined: Mapping[str, Definition], *, has_sizes: bool
) -> Iterator[tuple[str, Tree]]:
    """A warning and its place for each. A tolerance inside a formula is refused."""
    seen = set()
    for tree in trees:
        text = tree.source.text
        if id(tree.source) not in seen and _SIGN_IN_DOUBT.search(text):
            seen.add(id(tree.source))
            _refuse_tolerance(tree)
            yield from _ranges(tree)
        if "log" in text and "log" not in defined:
            yield from _decibels(tree)
        if "sin" in text or "cos" in text or "tan" in text:
            yield from _degrees(tree, defined)
        if has_sizes and tree.numeral and _FIT.fullmatch(tree.numeral.text):
            yield (
                f"{quoted(tree.numeral.text)} is read as a number with a prefix, not as an ISO fit",
                tree,
            )


def _at(tree: Tree, offset: int) -> Tree:
    return Tree("label", tree.source, offset)


def _refuse_tolerance(tree: Tree) -> None:
    text = tree.source.text
    for sign in _BOTH_WAYS.finditer(text):
        before = _ENDS_IN_NUMBER.search(text[max(0, sign.start() - 80) : sign.start()])
        is_last = text[sign.end() :].lstrip()[:1] in ")<>≤≥,"
        if sign[1] or (before and sign[2] and is_last and " " not in sign[0][:2]):
            message = "this could be a tolerance, or the sum with a negative number"
            raise _at(tree, sign.start()).error(message, f"write `-` for that, or {_AS_PARAMETER}")
    if found := _DEVIATIONS.search(text):
        message = f"{quoted(found[1])} could be a size with its deviations, or a sum"
        raise _at(tree, found.start(1)).error(message, f"bracket a sum, or {_AS_PARAMETER}")


def _ranges(tree: Tree) -> Iterator[tuple[str, Tree]]:
    for found in _RANGE.finditer(tree.source.text):
        low, high = (_leading(found[i]) for i in (2, 3))
        tails = {re.sub(rf"^{_MINUS}?{DIGITS} ?", "", found[i]) for i in (2, 3)}
        is_rising = low < high if len(tails) == 1 or "" in tails else " " not in found[1]
        if is_rising and not (low == 1 and tails & {"%", "ppm"}):
            doubt = f"{quoted(found[1])} is read as a difference, not as a range"
            mend = "`{from: …, to: …}` under `for` or `conditions`; for a difference, add brackets"
            yield f"{doubt}; write a range as {mend}", _at(tree, found.start(1))


def _leading(text: str) -> float:
    digits = re.search(DIGITS, text)
    assert digits is not None
    return float(digits[0].replace("−", "-")) * (-1 if digits.start() else 1)


def _decibels(root: Tree) -> Iterator[tuple[str, Tree]]:
    if re.search(r"/ *(?:log\( *10(\.0*)? *\)|2\.30)", root.source.text):
        return
    for tree in root.walk():
        factors = [arg.args[0] if arg.op == "neg" else arg for arg in tree.args]
        numbers = {factor.numeral.text.removesuffix(".0") for factor in factors if factor.numeral}
        if tree.op == "*" and any(map(_is_log, factors)) and numbers & {"10", "20"}:
            yield "`log` is the natural logarithm; for decibels, write `log10` or `db`", tree


def _degrees(root: Tree, defined: Mapping[str, Definition]) -> Iterator[tuple[str, Tree]]:
    for tree in root.walk():
        if tree.op == "call" and tree.key in ("sin", "cos", "tan") and tree.key not in defined:
            angle = tree.args[0]
            angle = (
                defined[angle.key].body if angle.op == "name" and angle.key in defined else angle
            )
            numeral = angle.numeral
            if numeral and not numeral.suffix and 10 <= float(numeral.digits) <= 360:
                text = numeral.text
                yield f"`{text}` is in radians here; for degrees, write `{text}deg`", tree


def _is_log(tree: Tree) -> bool:
    return tree.op == "call" and tree.key == "log"
