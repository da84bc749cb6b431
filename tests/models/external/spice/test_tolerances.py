"""Parameters, tolerances, conditions and curves from a netlist, against closed forms."""

import math

import pytest
from simulator_circuits import LTSPICE, OP, R1, STEP, WARM, Y, warm
from simulator_circuits import asker as asker
from simulator_circuits import circuit_writer as circuit_writer

LEGS = "V1 in 0 10\nX1 in out leg\nX2 out 0 leg\n.subckt leg p q\nR1 p q 1k\n.ends\n" + OP
FED = "V1 c 0 5\nI1 0 b 10u\nQ1 c b 0 QN\n.op\n.meas op y find -i(V1)\n"
MIRROR = "V1 d 0 2\nI1 0 g 100u\nM1 g g 0 0 n L=1u W = 10u\nM2 d g 0 0 n w=10u l=1u\n"
MIRROR += ".model n nmos(vto=0.6 kp=80u)\n.op\n.meas op y find -i(V1)\n"
IN_MICRONS = MIRROR.replace("10u", "10").replace("=1u", "=1") + ".option scale=1u"
BITS = ".func bit(n,k) floor(n/2**k)-2*floor(n/2**(k+1))\n.step param run 0 4 1\n"


def halved(upper, lower, more=""):
    return f"V1 in 0 10\nR1 in out {upper}\nR2 out 0 {lower}\n{more}\n{OP}"


@pytest.mark.parametrize(
    ("cards", "parameters", "highest"),
    [
        (halved("1k", "4k7"), 'R2: 0.1%, "r*": 5%', 10 * 4704.7 / (4704.7 + 950)),
        (halved("1k", "1k"), '"R*": 5%, "R2*": 1%', 10 * 1010 / 1960),
        (halved("1k", "{foot}", ".param foot=3k"), "V1: 5%, foot: 2%", 10.5 * 3060 / 4060),
        (halved("1.5Meg", "1.5Meg"), "R1: {tolerance: 15, unit: kOhm}", 10 / 1.99),
        (halved("\n* two\n+ 2k m=2 ; leg", "1k $ foot"), "R1: 1%", 10 / 1.99),
        (halved("{mc(1k,0.1)}", "1k"), "R1: 1%", 10 / 1.99),
        (LEGS, "X1.R1: 10%", 10 / 1.9),
        (LEGS, "X§1.R1: 10%", 10 / 1.9),
        (halved("1k tc1=0", "1k", ".temp 127"), '"R*.tc1": {tolerance: 100ppm}', 5.05),
        (LEGS, '"X*.R*": 10%', 5.5),
        (MIRROR, "M1.w: 4%", 1e-4 / 0.96),
        (IN_MICRONS, "M1.w: {tolerance: 400, unit: nm}", 1e-4 / 0.96),
        (
            MIRROR.replace("W = 10u", "w={x}") + ".param x=10u",
            "x: {tolerance: 1, unit: um}",
            1e-4 / 0.9,
        ),
        (MIRROR, "n.vto: {tolerance: 50m, mismatch: 5m}", 1e-4 * (0.51 / 0.5) ** 2),
        (MIRROR, "n.kp: {tolerance: 30%, mismatch: 2%}", 1e-4 * 1.02 / 0.98),
        (FED + ".model QN npn(is=1e-14\n+ BF=200)", "QN.bf: 50%", 3e-3),
        (STEP + ".ac lin 3 1 2\n.meas ac y max vm(in)", "V1.ac: 10%", 1.1),
        (STEP + ".tran 1m 2m\n.meas tran y max v(in)", "V1.v2: 20%", 1.2),
        (WARM + OP, "temp: {nominal: 27, tolerance: 75}", warm(1000, 102)),
    ],
)
def test_what_a_name_varies(ask, cards, parameters, highest):
    answer = ask(cards, f"parameters: {{{parameters}}}\n" + Y)
    assert answer.range()[1] == pytest.approx(highest, rel=1e-3 if "M1" in cards else 1e-6)


@pytest.mark.parametrize(
    ("cards", "title", "highest"),
    [
        (halved("{mc(1k,t)}", "1k tol=1 pwr=1", ".param t=.05"), LTSPICE, 10 * 1010 / 1960),
        (halved("{1k*(1+flat(0.1))}", "1k", ".step param run 1 99 1"), LTSPICE, 10 / 1.9),
        (
            halved("{wc(1k,0.1,0)}", "{wc(1k,0.1,1)}", BITS)
            + ".func wc(x,t,k) if(run==4,x,if(bit(run,k),x*(1+t),x*(1-t)))",
            LTSPICE,
            5.5,
        ),
        (halved("{agauss(1k,30,3)}", "{gauss(1k,0.02,3)}"), "", 10 * 1020 / 1990),
        (halved("{aunif(1k,50)}", "{unif(1k,0.04)}"), "", 10 * 1040 / 1990),
        (halved("{r}", "{r}", ".param r=unif(1k,0.1)"), "", 5.5),  # Drawn anew at each use.
        (LEGS.replace("1k", "{unif(1k,0.1)}"), "", 5.5),
        (halved("pair 1k", "pair 1k", ".model pair RES(R=1 DEV=2% LOT=10%)"), "", 5.1),
        (FED + ".model QN npn(bf=100 DEV 10% LOT 20% is=1f)", "", 1.32e-3),
    ],
)
def test_tolerances_that_the_netlist_states(ask, cards, title, highest):
    assert ask(cards, Y, title=title).range()[1] == pytest.approx(highest, rel=1e-5)


def test_a_random_function_in_a_library_is_sampled(ask):
    library = "* process\n.param sheet='agauss(1k, 150, 3)'\n"
    cards, problem = halved("1k", "{sheet}", ".inc a.inc"), f"constraints: [y >= {9500 / 1950}]"
    found = ask(cards, problem, "yield", "-n", 400, a_inc=library).json["yield"]
    assert found["estimate"] == pytest.approx(0.8413, abs=0.06)  # All above -1 σ.


def test_the_worst_temperature_may_lie_inside_the_range(ask):
    cards = halved("1k", "1k tc1=2m tc2=-20u", ".temp 0 27 85")
    problem = R1 + "conditions: {temp: {from: -40, to: 125}, V1: [9, 11]}\nconstraints: [y <= 5]"
    answer = ask(cards, problem)
    assert answer.margin() == pytest.approx(5 - 11 * 1050 / 2040, rel=1e-3)
    assert answer.json["worst"]["at"] == pytest.approx({"temp": 77, "V1": 11}, abs=2)


def test_one_trim_serves_all_temperatures(ask):
    problem = "parameters: {R1: {tolerance: 1%, tuning: 20%}}\nconditions: {temp: [2, 52]}\n"
    answer = ask(WARM + OP, problem + "constraints: [4.9 <= y <= 5.1]")
    upper = math.sqrt(900 * 1100)
    assert answer.margin() == pytest.approx(5.1 - warm(upper, 52), rel=0.02)


def test_corners_choose_sections_and_values(ask):
    library = ".lib tt\n.param r=1k\n.endl\n.lib ff\n.param r=800\n.endl ff\n"
    library += ".lib ss\n.param r=1.2k\n.endl\n"
    cards = halved("1k", "{r}", ".lib p.lib tt")
    problem = R1 + "corners: {slow: {lib: ss, V1: 11}, fast: {lib: ff}}\nconstraints: [4 <= y <= 6]"
    answer = ask(cards, problem, p_lib=library)
    assert answer.margin() == pytest.approx(6 - 11 * 1200 / 2190)
    assert answer.json["worst"]["corner"] == "slow"
    lots = ask(cards, problem, "yield", "-n", 100).json["yield"]["by_corner"]
    assert (lots["slow"]["estimate"], lots["fast"]["estimate"]) == pytest.approx((0.5, 1), abs=0.15)


def test_masks_over_each_kind_of_sweep(ask):
    problem = """constraints:
      band: {require: "db(v(out, f)) >= -1", for: {f: {from: 10, to: 1234}}}
      load: abs(i(C1, 1k)) <= 1m
      rise: {require: "v_tran(out, t) >= 0.5", for: {t: {from: 100u, to: 300u}}}
      level: {require: "v_dc(out, x) <= 2", for: {x: {from: 0, to: 1.5}}}"""
    answer = ask(STEP + ".ac dec 10 1 10k\n.tran 2u 300u\n.dc V1 0 2 1", R1 + problem)
    expected = {
        "band": 1 - 20 * math.log10(abs(1 + 2j * math.pi * 1234 * 1.01e-4)),
        "load": 1e-3 - 1 / abs(990 + 1 / (2j * math.pi * 1e-4)),
        "rise": 0.5 - math.exp(-1 / 1.01),
        "level": 0.5,
    }
    assert {name: answer.margin(name) for name in expected} == pytest.approx(expected, rel=1e-3)


def test_a_mask_sees_a_spike_that_is_shorter_than_the_step(ask):
    cards = halved("1k", "1k").replace("0 10", "0 PULSE(0 1 0.5003m 1n 1n 20n 1)") + ".tran 50u 1m"
    mask = 'constraints: [{require: "v_tran(out, t) <= 0.4", for: {t: {from: 0, to: 1m}}}]'
    assert ask(cards, R1 + mask).margin() == pytest.approx(0.4 - 1 / 1.99)


def test_a_mask_must_lie_within_the_sweep(ask):
    mask = 'constraints: [{require: "abs(v(out, f)) <= 1", for: {f: {from: 1, to: 1Meg}}}]'
    assert "widen the sweep" in ask(STEP + ".ac dec 10 1 10k", R1 + mask).error
