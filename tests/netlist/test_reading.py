"""Numbers, formulas and sweeps as ngspice takes them, and bad files."""

import random
import subprocess

import pytest
from simulator_circuits import plain_ngspice
from simulator_models import need_ngspice

from cutmap_cli.errors import CutmapError, InputError
from cutmap_cli.models.external.preparation import prepare
from cutmap_cli.netlist.cards import printed
from cutmap_cli.netlist.numbers import number, written
from cutmap_cli.netlist.scopes import CircuitLevel
from cutmap_cli.netlist.sweeps import sweep_of
from cutmap_cli.problem.loader import loads
from cutmap_cli.problem.netlists import open_netlist

SAMPLE = """title
.param a=2 b={a*3} c=agauss(1k, 10, 3)
.func twice(x) {2*x}
V1 in 0 DC 1 AC 1 PULSE(0 1 0 1n)
R1 in out {twice(c)} tc1=1m
C1 out 0 100n Rser=0.1
X1 out 0 leg r=5k
.subckt leg p q r=1k
R1 p q {r*b}
D1 p q dm
.ends
.model dm D(is=1f DEV 5%)
.temp 50
.ac dec 10 10 10k
.meas ac top max vdb(out) from=10 to=1k
.meas ac y when vdb(out)='top-3'
.control
run
let z = vecmax(db(v(out)))
.endc
.end
"""


def read(folder, text):
    (folder / "net.cir").write_text(text, "utf-8")
    return open_netlist(folder / "net.cir", folder)


def test_a_written_number_reads_back():
    rng = random.Random(0)
    for value in (rng.uniform(-1, 1) * 10 ** rng.uniform(-20, 15) for _ in range(500)):
        assert number(written(value)) == pytest.approx(value, rel=1e-14, abs=0)


def test_values_are_those_of_ngspice(tmp_path):
    need_ngspice()
    rng = random.Random(1)

    def formula(depth):
        if not depth:
            return rng.choice(["1.5", "2k", "3MEG", "4m", "10mil", "7uF", "1e-1", "a", "f(a)"])
        shape = rng.choice(
            [
                "{}+{}",
                "{}-{}",
                "{}*{}",
                "{}/(1+abs({}))",
                "max({},{})",
                "sqrt(abs({}))+{}",
                "(({})>1 ? 3 : 2)*{}",
            ]
        )
        return shape.format(formula(depth - 1), formula(depth - 1))

    texts = ["-a**2", "a^3/2", "log(a)", "int(-1.5)", *(formula(2) for _ in range(40))]
    cards = "".join(f"V{n} n{n} 0 {{{text}}}\n" for n, text in enumerate(texts))
    script = ".control\nset numdgt=12\nop\nprint all\nquit\n.endc\n"
    netlist = read(tmp_path, f"title\n.param a=2.5\n.func f(x) {{x*x+1}}\n{cards}{script}")
    (tmp_path / "again.cir").write_text(printed(netlist))
    found, top = plain_ngspice(tmp_path / "again.cir"), CircuitLevel(netlist)
    ours = [top.value(card.words[3]) for card in top.elements]
    assert ours == pytest.approx([found[f"n{n}"] for n in range(len(texts))], rel=1e-9)


@pytest.mark.parametrize(
    "sweep",
    ["ac dec 7 10 12k", "ac oct 3 10 999", "ac lin 9 1 50", "dc V1 0 1 0.3", "dc V1 2 1 -.25"],
)
def test_the_points_of_a_sweep_are_those_of_ngspice(tmp_path, sweep):
    need_ngspice()
    script = ".control\nrun\nwrdata out.txt v(a)\n.endc\n"
    netlist = read(tmp_path, f"title\nV1 a 0 1 AC 1\nR1 a 0 1\n.{sweep}\n{script}.end\n")
    subprocess.run(["ngspice", "-b", "net.cir"], cwd=tmp_path, capture_output=True, check=False)
    found = [float(line.split()[0]) for line in (tmp_path / "out.txt").read_text().splitlines()]
    points = sweep_of(netlist.top(".ac", ".dc")[0], CircuitLevel(netlist)).points
    assert points == pytest.approx(sorted(found))


def test_printing_what_was_printed_changes_nothing(tmp_path):
    once = printed(read(tmp_path, SAMPLE))
    assert once == SAMPLE == printed(read(tmp_path, once))


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        (".subckt a p\nR1 p 0 1", "net.cir:2: this subcircuit has no `.ends`"),
        (".subckt a p\nX1 p a\n.ends\nX1 n a", "net.cir:3: the subcircuit `a` contains itself"),
        ("R1 a 0 1\n.lib net.cir tt", "net.cir:3: the library has no section `tt`"),
    ],
)
def test_a_broken_structure_is_named(tmp_path, cards, message):
    with pytest.raises(InputError, match=message):
        list(CircuitLevel(read(tmp_path, f"title\n{cards}\n")).levels())


def damaged(rng):
    lines = [line.split(" ") for line in SAMPLE.splitlines()]
    for words in rng.sample(lines, 2):
        at = rng.randrange(len(words))
        word = words[at][: rng.randrange(len(words[at]) + 1)]
        other = rng.choice(rng.choice(lines) or ["x"])
        words[at:] = rng.choice([[], words[at + 1 :], [word], [other, *words[at + 1 :]]])
    return "\n".join(map(" ".join, lines))


def test_a_damaged_netlist_gives_no_traceback(tmp_path):
    problem = 'model: {spice: net.cir}\nparameters: {"C*": 1%, X1.r: 1%}\noutputs: [y, z]'
    refused = 0
    for seed in range(40):
        (tmp_path / "net.cir").write_text(damaged(random.Random(seed)))
        try:
            prepare(loads(problem, folder=tmp_path))
        except CutmapError:
            refused += 1
    assert 5 < refused < 35
