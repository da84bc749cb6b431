"""Text to trees. Nothing in an expression is ever executed."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from cutmap_cli.errors import InputError
from cutmap_cli.expressions.numerals import DIGITS, Numeral
from cutmap_cli.expressions.patterns import pattern
from cutmap_cli.expressions.syntax import (
    DOTTED_NAME,
    NAME,
    Comparison,
    Compound,
    Source,
    Tree,
    key_of,
)
from cutmap_cli.expressions.units import PREFIXES, find_any_unit, find_unit
from cutmap_cli.expressions.wording import quoted

MOST_NESTING = 100
MOST_TOKENS = 200_000
_LONGEST_PLAIN_SUM = 16
_LONGEST_COMPOUND = 80

_TOKEN = pattern(
    rf"(?P<number>(?P<digits>{DIGITS})(?P<tail> *(?!(?:and|or)\b)(?:[%‰]|[Δ∆]?[°º℃℉]\w*|{NAME}))?)"
    r"""|(?P<label>"[^"]+"|'[^']+')"""
    rf"|(?P<name>{DOTTED_NAME}|°[CF]\b)|\*\*|[<>=!]=|=[<>]|&&|\|\||\S"
)
_SYMBOLS = {"**": "^", "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "÷": "/"}
_SYMBOLS |= dict.fromkeys("−–", "-") | dict.fromkeys("×·⋅", "*")
_SUPERSCRIPTS = {"²": "2", "³": "3"}
_POWER = r"(?:[²³]|(?:\^|\*\*)-?[1-6](?![\d.]))?"
_WORD = rf"(?:%|°?[^\W\d²³]\w*+(?<![²³])|°?[^\W\d²³]+|°){_POWER}(?![\w(.])"
_UNIT_STEP = pattern(rf"[*/·⋅](?:{_WORD}|\({_WORD}(?:[*/·⋅]{_WORD})*\){_POWER})")
_PER_DEGREE = pattern(r"/(K|°C|°F)(?![\w(.^²³]|\*\*)")
_RELATIONS = ("<", "<=", ">", ">=")
_HINTS = {
    **dict.fromkeys(
        ("==", "=", "!=", "±"),
        "no made part hits a value exactly: give limits, as in `4.9 <= x <= 5.1`",
    ),
    **dict.fromkeys(("and", "&&", "&"), "write two constraints, or `low <= x <= high`"),
    **dict.fromkeys(_RELATIONS, "only a constraint compares, or the first argument of `if`"),
    **dict.fromkeys("[]{}", "group with round brackets"),
    "or": "`a >= 0 or b >= 0` can be written `max(a, b) >= 0`",
    "||": "two resistances in parallel are `a*b/(a + b)`",
    "|": "write `abs(x)` for |x|",
    "to": "a range is written `{from: 9, to: 16}`, under `for` or `conditions`",
    "=<": "write `<=`",
    "=>": "write `>=`",
    ",": "write decimals with a point, and thousands without a separator",
}


class _Token(NamedTuple):
    kind: str
    """"number", "name", "label", "end", or the symbol itself."""
    text: str
    offset: int
    numeral: Numeral | None = None


def parse_expression(source: Source) -> Tree:
    parser = _Parser(source)
    tree = parser.sum()
    parser.expect("end")
    return tree


def parse_comparison(source: Source) -> Comparison:
    parser = _Parser(source)
    sides, relations = parser.chain()
    parser.expect("end")
    return Comparison(tuple(sides), tuple(relation.kind for relation in relations))


def _tokens(source: Source) -> Iterator[_Token]:
    for count, match in enumerate(_TOKEN.finditer(source.text)):
        text, offset = match[0], match.start()
        if count == MOST_TOKENS:
            message = f"an expression may have at most {MOST_TOKENS:,} numbers, names and signs"
            raise InputError(message, source.place_at(0))
        if match.lastgroup == "number":
            yield _Token("number", text, offset, Numeral.of(match["digits"], match["tail"] or ""))
        elif text in _SUPERSCRIPTS:
            yield _Token("^", text, offset)
            yield _Token("number", text, offset, Numeral.of(_SUPERSCRIPTS[text], ""))
        else:
            yield _Token(match.lastgroup or _SYMBOLS.get(text, text), text, offset)
    yield _Token("end", "", len(source.text.rstrip()))


class _Parser:
    """Recursive descent, in which only brackets, signs and powers recurse."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._tokens = _tokens(source)
        self._depth = 0
        self._compounds: tuple[Compound, ...] = ()
        self.token = next(self._tokens)

    def take(self) -> _Token:
        taken, self.token = self.token, next(self._tokens, self.token)
        return taken

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self._source.place_at(self.token.offset), hint)

    def expect(self, kind: str) -> None:
        token = self.token
        if token.kind != kind:
            operand = token.kind in ("name", "number", "(")
            hint = "an operator such as `*` is missing" if operand else ""
            hint = _HINTS.get(token.text) or _HINTS.get(token.kind, hint)
            raise self.error(f"unexpected {quoted(token.text)}", hint)
        self.take()

    def chain(self) -> tuple[list[Tree], list[_Token]]:
        """One to three sides, and the relations between them."""
        sides, relations = [self.sum()], list[_Token]()
        while self.token.kind in _RELATIONS:
            if len(relations) == 2 or (relations and relations[0].kind[0] != self.token.kind[0]):
                forms = "`low <= x <= high` or `high >= x >= low`"
                raise self.error(f"a chain of comparisons must read {forms}")
            relations.append(self.take())
            sides.append(self.sum())
        return sides, relations

    def _condition(self, word: str = "or") -> Tree:
        """Comparisons, joined by `and`, which binds first, and by `or`."""
        tree = self._condition("and") if word == "or" else self._comparison()
        while self.token.text == word:
            offset = self.take().offset
            other = self._condition("and") if word == "or" else self._comparison()
            tree = Tree(word, self._source, offset, (tree, other))
        return tree

    def _comparison(self) -> Tree:
        """`a > b` becomes `b < a`, and `a == b` becomes `a <= b and b <= a`."""
        sides, relations = self.chain()
        if not relations and self.token.kind in ("==", "=", "!="):
            sign, pair = self.take(), (sides[0], self.sum())
            join, relation = ("or", "<") if sign.kind == "!=" else ("and", "<=")
            both = (Tree(relation, self._source, sign.offset, args) for args in (pair, pair[::-1]))
            return Tree(join, self._source, sign.offset, tuple(both))
        trees = []
        for (kind, _, offset, _), pair in zip(relations, pairwise(sides), strict=True):
            ordered = pair if kind[0] == "<" else pair[::-1]
            trees.append(Tree(kind.replace(">", "<"), self._source, offset, ordered))
        if not trees:
            if self.token.kind == ",":
                raise self.error("`if` starts with a comparison", "as in `if(x > 0, a, b)`")
            self.expect(",")
        return trees[0] if len(trees) == 1 else Tree("and", self._source, offset, tuple(trees))

    def sum(self) -> Tree:
        terms = [(self.token._replace(kind="+"), self._product())]
        while self.token.kind in ("+", "-"):
            terms.append((self.take(), self._product()))
        if len(terms) > _LONGEST_PLAIN_SUM:
            return self._in_pairs(terms)
        tree = terms[0][1]
        for sign, term in terms[1:]:
            tree = Tree(sign.kind, self._source, sign.offset, (tree, term))
        return tree

    def _in_pairs(self, terms: list[tuple[_Token, Tree]]) -> Tree:
        """A long sum as a balanced tree, whose levels can each be computed in one step."""
        if len(terms) == 1:
            return terms[0][1]
        left, right = terms[: len(terms) // 2], terms[len(terms) // 2 :]
        op = "+" if left[0][0].kind == right[0][0].kind else "-"
        args = self._in_pairs(left), self._in_pairs(right)
        return Tree(op, self._source, right[0][0].offset, args)

    def _product(self) -> Tree:
        tree = self._factor()
        while self.token.kind in ("*", "/"):
            sign = self.take()
            tree = self._joined(sign, tree)
        return tree

    def _joined(self, sign: _Token, left: Tree) -> Tree:
        compounds = self._compounds_at(sign)
        return Tree(
            sign.kind, self._source, sign.offset, (left, self._factor()), compounds=compounds
        )

    def _compounds_at(self, sign: _Token) -> tuple[Compound, ...]:
        return self._compounds if self._compounds and sign.offset < self._compounds[-1].end else ()

    def _number(self, token: _Token) -> Tree:
        """With the products of units that start at its own, as `N/mm²` does at `N`."""
        numeral, text, found = token.numeral, self._source.text, []
        if numeral and not numeral.suffix:
            end = token.offset + len(token.text)
            if text.startswith(("/K", "/°"), end) and (rate := _PER_DEGREE.match(text, end)):
                per = Numeral(token.text + rate[0], numeral.digits, f"1{rate[0]}")
                found.append(Compound(per, rate.end(), (rate[1],)))
        elif numeral and not numeral.pointed and find_unit(numeral.suffix):
            digits, end = numeral.split()[0], token.offset + len(token.text)
            step = re.compile(_POWER if numeral.suffix != "%" else "").match(text, end)
            while step and step.end() - token.offset < _LONGEST_COMPOUND:
                longer = Numeral.of(digits, text[token.offset + len(digits) : step.end()])
                is_milli = numeral.suffix in PREFIXES and not numeral.spaced and step.start() == end
                if (
                    step[0]
                    and find_any_unit(longer.suffix)
                    and not (is_milli and step[0][0] != "/")
                ):
                    words = tuple(map(key_of, re.findall(rf"°?{NAME}", step[0])))
                    found.append(Compound(longer, step.end(), words))
                goes_on = text[step.end() : step.end() + 1] in ("*", "/", "·", "⋅")
                step = _UNIT_STEP.match(text, step.end()) if goes_on else None
        self._compounds = tuple(found) or self._compounds
        return Tree("number", self._source, token.offset, numeral=numeral, compounds=tuple(found))

    def _factor(self) -> Tree:
        """A signed power: `-x^2` is -(x^2), and `2^3^2` is 2^(3^2)."""
        if self._depth > MOST_NESTING:
            message = f"an expression may be nested at most {MOST_NESTING} deep"
            raise self.error(message, "name its parts under `define`")
        self._depth += 1
        if self.token.kind in ("+", "-"):
            sign, tree = self.take(), self._factor()
            if sign.kind == "-":
                tree = Tree("neg", self._source, sign.offset, (tree,))
        else:
            tree = self._atom()
            if self.token.kind == "^":
                if not self._compounds_at(self.token):
                    self._refuse_power_of_unit(tree.numeral)
                tree = self._joined(self.take(), tree)
        self._depth -= 1
        return tree

    def _refuse_power_of_unit(self, numeral: Numeral | None) -> None:
        if numeral is None or numeral.suffix in ("", "j", "%") or numeral.suffix in PREFIXES:
            return
        if not self._source.text[: self.token.offset].rstrip().endswith(")"):
            message = f"this could be a power of {quoted(numeral.text)}, or of its unit alone"
            raise self.error(message, f"write `({numeral.text})^…`, or a plain number")

    def _atom(self) -> Tree:
        token = self.token
        if token.kind == "number":
            return self._number(self.take())
        if token.kind == "name":
            self.take()
            op = "call" if self.token.kind == "(" else "name"
            args = self._bracketed(",", is_if=token.text == "if") if op == "call" else ()
            return Tree(op, self._source, token.offset, args, token.text, key_of(token.text))
        if token.kind == "label":
            return Tree("label", self._source, self.take().offset, name=token.text[1:-1].strip())
        if token.kind == "(":
            return self._bracketed(None)[0]
        found = "the end" if token.kind == "end" else quoted(token.text)
        hint = "" if token.kind in (*_RELATIONS, ",") else _HINTS.get(token.text, "")
        raise self.error(f"expected a number, a name or `(`, but found {found}", hint)

    def _bracketed(self, separator: str | None, *, is_if: bool = False) -> tuple[Tree, ...]:
        opening = self.take()
        trees = [self._condition() if is_if else self.sum()]
        while self.token.kind == separator:
            self.take()
            trees.append(self.sum())
        if self.token.kind == "end":
            raise InputError("this `(` is never closed", self._source.place_at(opening.offset))
        self.expect(")")
        return tuple(trees)
