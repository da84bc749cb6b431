"""Dotted names, and the calls that read a circuit."""

import pytest

from cutmap_cli.errors import InputError, Place
from cutmap_cli.expressions.definitions import parse_definition, refuse_cycles
from cutmap_cli.expressions.expansion import Expander, Scope
from cutmap_cli.expressions.lowering import Lowering
from cutmap_cli.expressions.parser import parse_expression


class Text:
    def __init__(self, text):
        self.text = text

    def place_at(self, offset):
        return Place("text", 1, offset + 1)


def expanded(text, **defined):
    lowering, seen = Lowering(), []

    def probe(function, label, tree, at):
        seen.append((function, label, lowering.known(at)))
        return lowering.graph.constant(100)

    definitions = [parse_definition(Text(head), Text(body)) for head, body in defined.items()]
    by_name = {definition.name: definition for definition in definitions}
    refuse_cycles(by_name)
    values = {"X1.R1": lowering.graph.constant(3), "i": lowering.graph.constant(7)}
    expander = Expander(lowering, Scope(values, by_name, probe=probe))
    return lowering.known(expander.expand(parse_expression(Text(text)))), seen


@pytest.mark.parametrize("label", ["out", "3", "3v3", "X1.n", "X1.2", '"/out-1"', "'a+'"])
def test_a_label_is_not_evaluated(label):
    assert expanded(f"v({label}, 2*X1.R1)") == (100, [("v", label.strip("\"'"), 6)])


def test_a_definition_may_have_the_name_of_its_node():
    assert expanded("out + i", out="i(out, 1k)") == (107, [("i", "out", 1000)])


def test_the_files_own_function_wins():
    assert expanded("v(i, 2)", **{"v(a, b)": "a*b"}) == (14, [])
    with pytest.raises(InputError, match="in terms of itself"):
        expanded("x", **{"v(a, b)": "a*b", "x": "v(x, 1)"})


@pytest.mark.parametrize("text", ["v(out)", "v(a, b, 1)", "v(a - b, 1)", "'out' + 1"])
def test_a_malformed_probe_is_refused(text):
    with pytest.raises(InputError):
        expanded(text)
