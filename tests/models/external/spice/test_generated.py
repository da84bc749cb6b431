"""Seeded random netlists: cutmap against plain ngspice, on the same values written in."""

import random

import pytest
from simulator_circuits import circuit_writer as circuit_writer
from simulator_circuits import plain_ngspice
from simulator_models import simulate, write_problem

from cutmap_cli.models.external.spice.writing import netlist_text
from cutmap_cli.netlist.cards import printed
from cutmap_cli.problem.loader import load
from cutmap_cli.problem.netlists import open_netlist

MEASURED = """.ac dec 5 100 10k
.meas ac gain find vm(out) at=1k
.meas ac top max vdb(out)
.save all
.options reltol=1e-9
"""


def generate(seed, factor):
    """A ladder of random stages, and the value of each name that could vary in it.

    `factor` gives a name the number that its value is multiplied by. Where that of an instance
    is not 1, the instance gets a subcircuit of its own, as one would write it by hand.
    """
    rng, values = random.Random(seed), {}

    def value(name, usual):
        nominal = float(f"{usual * rng.uniform(0.5, 2):.3g}") if name[0] != "X" else usual
        values[name] = nominal * factor(name)
        spelling = rng.choice(["{0!r}", "{1!r}k", "{2!r}m", "{{{0!r}}}", "'2*{3!r}'"])
        return spelling.format(*(values[name] * scale for scale in (1, 1e-3, 1e3, 0.5)))

    def line(*words):
        gaps = [rng.choice([" ", "  ", "\t", "\n+ ", "\n* note\n+ "]) for _ in words[1:]]
        text = words[0] + "".join(gap + word for gap, word in zip(gaps, words[1:], strict=True))
        return rng.choice([str.upper, str.lower, str])(text) + rng.choice(["", " ; why", " $ why"])

    cards = [line("V1 n0 0 DC", value("V1.dc", 5), "AC", value("V1.ac", 1))]
    cards += [f".model dm d(rs={value('dm.rs', 50)})", f".temp {rng.randrange(-40, 125)}"]
    cards += [".subckt cell a b", "Ra a b 2000.0", "Cb b 0 1e-08", ".ends"]
    count = rng.randint(3, 7)
    for n in range(count):
        a, b = f"n{n}", f"n{n + 1}" if n < count - 1 else "out"
        kind = rng.choice("RPXXEDM")
        if kind == "X":
            inner, own = value(f"X{n}.Ra", 2000.0), factor(f"X{n}.Ra") != 1
            cards += [f".subckt cell{n} a b", f"Ra a b {inner}", "Cb b 0 1e-08", ".ends"] * own
            cards.append(line(f"X{n}", a, b, f"cell{n}" if own else "cell"))
        elif kind == "P":
            cards.append(f".param p{n}={value(f'p{n}', 30)}")
            cards.append(line(f"R{n}", a, b, f"{{p{n}*p{n}+100}}"))
        elif kind == "E":
            cards.append(line(f"E{n}", f"e{n}", "0", a, "0", value(f"E{n}", 1)))
            cards.append(line(f"L{n}", f"e{n}", b, value(f"L{n}", 0.1)))
        elif kind == "M":
            cards.append(line(f"R{n}", a, b, "3k", f"tc1={value(f'R{n}.tc1', 2e-3)}", "m=2"))
        else:
            cards.append(line(f"R{n}", a, b, value(f"R{n}", 1e3)))
            cards += [line(f"D{n}", b, "0", "dm")] * (kind == "D")
        cards.append(line(f"C{n}", b, "0", value(f"C{n}", 1e-8)))
    cards += ["Rload out 0 10k", "Dload out k dm", "Rk k 0 9k"]
    return "\n".join(["ladder", *cards, MEASURED + ".end\n"]), values


@pytest.mark.parametrize("seed", range(12))
def test_varied_values_give_what_plain_ngspice_gives(seed, tmp_path):
    def plain(text):
        (tmp_path / "plain.cir").write_text(text)
        found = plain_ngspice(tmp_path / "plain.cir")
        return pytest.approx({name: found[name] for name in ("gain", "top")}, rel=2e-6)

    text, nominals = generate(seed, lambda name: 1)
    (tmp_path / "net.cir").write_text(text)
    assert plain(printed(open_netlist(tmp_path / "net.cir", tmp_path))).expected == plain(text)

    rng = random.Random(seed)
    factors = {name: rng.uniform(0.7, 1.3) for name in nominals if rng.random() < 0.7}
    varied, values = generate(seed, lambda name: factors.get(name, 1))
    parameters = {name: {"tolerance": "30%"} for name in factors}
    path = write_problem(tmp_path, {"spice": "net.cir"}, parameters, ["gain >= top"])
    problem = load(path)
    assert list(problem.design.nominal) == pytest.approx([nominals[name] for name in factors])
    outputs, _ = simulate(path, [[values[name] for name in factors]])
    ours = {name: found[0] for name, found in outputs.items()}
    assert ours == plain(varied)
    assert ours == plain(netlist_text(problem, values, tmp_path))
