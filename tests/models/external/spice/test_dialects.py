"""What LTspice, PSpice and schematic editors write, against closed forms."""

import math

import pytest
from simulator_circuits import LTSPICE, OP, R1, STEP, WARM, Y, control, plain_ngspice, warm
from simulator_circuits import asker as asker
from simulator_circuits import circuit_writer as circuit_writer

HALF = "R1 in out 1k\nR2 out 0 1k\n"
ONE_PART = "parameters: {R1: {fixed: true}}\n"
CORNER = 1 / (2 * math.pi * 1e-4)
AMPLIFIER = """.SUBCKT AMP P OUT PARAMS: GAIN=3
E1 X 0 VALUE={IF(V(P)*GAIN > 20, 20, LIMIT(V(P)*GAIN, -20, 20))}
S1 X OUT P 0 CLOSED
.MODEL CLOSED VSWITCH(RON=1m ROFF=1E9 VON=0.7 VOFF=0.3)
.ENDS
"""


def filtered(f):
    s = 2j * math.pi * f
    coil = 1 / (1 / (s * 1e-5 + 0.2) + 1 / 50 + s * 1e-9)
    load = 1 / (1 / (1 / (s * 47e-6) + 0.05 + s * 2e-8) + 1 / 5)
    return abs(load / (0.5 + coil + load))


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        (
            "V1 in 0 AC 1 Rser=0.5\nL1 in out 10µ Ipk=2 Rser=0.2 Rpar=50 Cpar=1n\n"
            "C1 out 0 47µ V=25 Rser=50m Lser=20n\nR1 out 0 5 pwr=2\n"
            ".ac oct 5 10k 80k\n.meas AC y FIND V(out) AT 20k",
            filtered(2e4),
        ),
        (".param rs 2k\nV1 in 0 8 Rser={rs}\n" + HALF + OP, 2),
        (STEP + ".ac lin 3 1 1k\n.meas AC y MAX I(V1)", 1e-3 / abs(1 + CORNER / 1e3j)),
        (WARM + ".tran 1m\n.meas y RMS I(R2)", 5e-3),
        (WARM + ".tran 1m\n.meas TRAN y MAX V(in,out)", 5),
        (
            WARM + ".tran 0 1m 0 10u startup\n.meas TRAN a AVG V(out)*I(R2) FROM 0.5m TO 1m\n"
            ".meas TRAN b AVG -V(in)*I(V1) FROM 0.5m TO 1m\n.meas TRAN y PARAM a/b",
            0.5,
        ),
        (
            "V1 in 0 10\nR1 in out 1k\nR2 out 0 R=1k*(1+0.004*(temp-27))\n.temp 90\n" + OP,
            warm(1e3, 90),
        ),
        (
            "V1 in 0 10\nR1 in out 1k\nX§U1 out 0 leg r=3k\n.subckt leg a b\nR1 a b {r}\n.ends\n"
            ".tran 1m\n.meas TRAN y AVG Ix(U1:b)",
            -2.5e-3,
        ),
        (
            "V1 in 0 PWL(0 0 +1m 1 +1m 3)\n" + HALF + ".tran 2m\n.meas y FIND V(out) AT 1.5m",
            1,
        ),
        (
            STEP + ".ac dec 400 1 10k\n.meas AC top MAX mag(V(out))\n"
            ".meas AC y WHEN mag(V(out))=top/sqrt(2)",
            CORNER,
        ),
        (WARM + "B1 o 0 V=limit(V(out),9,-1)+limit(V(out),0,2)\n" + OP.replace("out", "o"), 7),
        (WARM + "B1 o 0 V=if(V(out)>1,3,4)+if(0.4,10,20)+inv(0)\n" + OP.replace("out", "o"), 24),
        (
            WARM + ".param k=table(7,1,5,2,3)\nB1 o 0 V={k}*table(V(out),-2,0,4,-1,6,2)\n"
            ".op\n.meas op y find v(o)",
            1.5,
        ),
        (
            WARM + "E1 e 0 out 0 table=(0,0 10,-4)\nB1 o 0 V=pwr(V(e),3)+(V(e)<0 & V(in)>1)\n"
            ".op\n.meas op y find v(o)",
            9,
        ),
    ],
)
def test_ltspice(ask, cards, expected):
    answer = ask(cards, ONE_PART + Y, title=LTSPICE)
    assert answer.range()[0] == pytest.approx(expected, rel=1e-4)
    assert not answer.warnings


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        (
            "V1 in 0 10Vdc\nR1 in out carbon 1k\nR2 out 0 1k TC=4m,0\n"
            ".model carbon RES(R=2 TC1=-1m)\n"
            '.temp 77\n.lib "nom.lib"\n.PROBE V(alias(*))\n.MC 9 DC V(out) YMAX\n' + OP,
            warm(1900, 77),
        ),
        (WARM.replace("out 1k", "out 1k film") + ".model film R(tc1=0)\n" + OP, 5),
        (WARM + ".include amp.lib\nX1 out o AMP\nR3 o 0 1k\n" + OP.replace("out", "o"), 15),
        (
            "V1 c 0 5\nI1 0 b 10u\nR1 c 0 1k\nQ1 c b 0 high\n.model low npn(bf=100 is=1f)\n"
            ".model high ako:low npn(bf=200)\n.op\n.meas op y find -i(V1)",
            7e-3,
        ),
        (
            "V1 +3V3 GND 3\nR1 +3V3 /in- 1k\nR2 /in- Net-_U1-+_ 1k\nR3 Net-_U1-+_ GND 1k\n.op\n"
            ".meas op y find v(+3V3)+v(/in-)+v(Net-_U1-+_)",
            6,
        ),
        ("V1 3V3 0 3\nR1 3V3 in- 1k\nR2 in- 0 2k\n.tran 1u 9u\n.meas tran y max v(in-)", 2),
        (WARM + ".meas op out find 2*v(out)\n" + OP, 5),
        (WARM + ".dc V1 10 0 -1\n.meas dc y when i(R1)=2m fall=1", 4),
        (WARM + "Iload out 0 0\n.dc Iload 0 2m 1m\n.meas dc y min v(out)", 4),
        (STEP + ".ac lin 1 1k 1k\n.meas ac y find vm(out) at=1k", abs(1 / (1 + 1e3j / CORNER))),
        (
            STEP + ".tran 0.5u 2m\n.meas tran top find v(out) at=2m\n"
            ".meas tran y trig v(out) val='0.1*top' rise=1 targ v(out) val='0.9*top' rise=1",
            1e-4 * math.log(9),
        ),
        (WARM + control("op", "let y = v(out)", "tran 1u 9u", "meas tran z max v(in)"), 5),
    ],
)
def test_other_writers(ask, cards, expected):
    answer = ask(cards, ONE_PART + Y, amp_lib=AMPLIFIER)
    assert answer.range()[0] == pytest.approx(expected, rel=1e-4)


def test_a_makers_model_is_written_for_plain_ngspice(ask, tmp_path):
    cards = WARM.replace("0 10", "0 1") + ".include amp.lib\nX1 out o AMP\nR3 o 0 1k\n"
    cards += ".param stop=1m\n.tran {stop}\n.meas tran z max v(o)\n" + OP.replace("out", "o")
    command = "verify", "--write-netlist", tmp_path / "worst.cir"
    half_open = 1 - ask(cards, R1 + "constraints: [y <= 1]", *command, amp_lib=AMPLIFIER).margin()
    plain = plain_ngspice(tmp_path / "worst.cir")
    assert 0.1 < half_open < 1.4
    assert (plain["y"], plain["z"]) == pytest.approx((half_open, half_open), rel=1e-5)


NOISE = "noise v(out) V1 dec 50 1 1G"
KT = 1.380649e-23 * 300.15


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        (STEP + control(NOISE), {"onoise_total": math.sqrt(KT / 1e-7)}),
        (
            STEP + f".{NOISE}\n.meas noise y find v(onoise) at=2",
            {"onoise_total": math.sqrt(KT / 1e-7), "y": math.sqrt(4e3 * KT)},
        ),
        (
            WARM + ".tf v(out) V1",
            {"transfer_function": 0.5, "input_impedance": 2000, "output_impedance": 500},
        ),
        (
            "V1 a 0 sin(0 1 1k)\nB1 in 0 V=v(a)+0.2*v(a)^2\n"
            + HALF
            + ".tran 2u 2m\n.four 1k v(out)",
            {"harmonic0": 0.05, "harmonic1": 0.5, "thd_percent": 10},
        ),
    ],
)
def test_analyses_that_need_no_measurement(ask, cards, expected):
    answer = ask(cards, ONE_PART + f"outputs: [{', '.join(expected)}]")
    assert {name: answer.range(name)[0] for name in expected} == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("card", "words"),
    [
        ("E1 x 0 out 0 Laplace=1/(1+s)", "Laplace form"),
        ("V2 x 0 SINE(0 1 1k 0 0 0 2)", "stop a sine"),
        ("A1 in 0 0 0 0 0 q 0 SCHMITT Vt=1", "schmitt"),
        ("I1 out 0 1m load", "unknown parameter (load)"),
        ("B1 x 0 V=1 Rpar=1k", "[rpar]"),
        ("D1 0 out 1N4148", "can't find model '1n4148'"),
        ("R3 out 0 {nowhere}", "[nowhere]"),
        (".model a ako:b npn", "no model `b`"),
    ],
)
def test_what_cannot_be_run_is_refused_at_its_line(ask, card, words):
    cards = WARM + ".include part.lib\n" + OP
    error = ask(cards, R1 + Y, title=LTSPICE, part_lib=f"* parts\n\n{card}\n").json["error"]
    assert words in error["message"]
    assert (error["file"].endswith("part.lib"), error["line"]) == (True, 3)
