"""Netlists that would pass without having been asked what they seem to be asked."""

import cmath
import math

import pytest
from scipy.optimize import brentq
from simulator_circuits import LTSPICE, OP, R1, STEP, WARM, Y, control, warm
from simulator_circuits import asker as asker
from simulator_circuits import circuit_writer as circuit_writer

HEAT = "conditions: {temp: [-40, 125]}\n"
BASE_FED = ".param beta=100\nVc c 0 5\nIb 0 b 10u\nQ1 c b 0 qn\n"
COLLECTOR = ".op\n.meas op y find -i(Vc)\n"
BETA = "parameters: {beta: 50%}\n"
AMBIENT = "parameters: {t: {tolerance: 50}}\n"
NESTED = ".dc V1 9 10 1 temp 25 125 50\n"
TURNS = "foreach t 125 25", "option temp=$t", "op"


@pytest.mark.parametrize(
    ("cards", "problem", "warning"),
    [
        (
            WARM + ".dc V1 9 10 1\n.meas dc y max v(out)",
            "parameters: {V1: 5%}\n",
            "net.cir:5: this sweep replaces the value that `V1` gives",
        ),
        (
            BASE_FED
            + ".model qn npn(bf={beta})\n"
            + control("altermod qn bf=90", "op", "let y = -i(Vc)"),
            BETA,
            "net.cir:8: this command replaces the value that `beta` gives to QN",
        ),
        (
            ".param t=50\n" + WARM + ".options temp={t}\n.temp 30\n" + OP,
            AMBIENT,
            "No output changes with the tolerance of `t`.",
        ),
        (
            "V1 in 0 DC 1 AC 2\nR1 in 0 1\n.ac lin 3 1 2\n.meas ac y max vm(in)",
            "parameters: {V1: 5%}\n",
            "`V1.ac` its amplitude",
        ),
        (WARM.replace("tc1=0.004", "") + OP, R1 + HEAT, "changes with the condition `temp`"),
        (WARM + OP, "parameters: {R1: {nominal: 1, tolerance: 1%}}\n", "a `unit` missing"),
        (
            STEP + control("ac lin 3 1 3", "meas ac y find v(out) at=2"),
            R1,
            "net.cir:7: in an AC measurement, ngspice takes v(...) for the real part",
        ),
        (
            STEP + control("ac lin 3 1k 3k", "let g = v(out)/v(in)", "meas ac y max g"),
            R1,
            "real part",
        ),
        (WARM + ".temp 85\n.temp 0\n" + OP, R1, "net.cir:6: only this last `.temp`"),
        (WARM + control("alter R7=5k", "op", "let y = v(out)"), R1, "no such device or model"),
        (WARM + "C1 out x 1n\nC2 x 0 1n\n" + OP, R1, "singular matrix: check node x"),
        (
            "V1 vdd 0 5\nR1 vdd a 10k\nR2 vdd out 10k\nM1 a out 0 0 n\nM2 out a 0 0 n\n"
            ".model n nmos(vto=1 kp=1m)\n" + OP,
            R1,
            "more than one operating point",
        ),
        (
            "V1 in 0 0.1\nB1 out 0 V=5*tanh(100*v(p))\nR1 in p 1k\nR2 p out 10k\n" + OP,
            R1,
            "more than one operating point",
        ),
    ],
)
def test_one_warning(ask, cards, problem, warning):
    (given,) = ask(cards, problem + Y, "check", "--run").warnings
    assert warning in given


def test_each_model_parameter_that_ngspice_drops_is_named_once(ask):
    library = "* parts\n.model qn npn(hfe={beta} vceo=40 gain=2 mfg=Acme)\n"
    cards = BASE_FED + ".include q.lib\n" + COLLECTOR
    first, second, idle = sorted(ask(cards, BETA + Y, q_lib=library).warnings)
    assert "q.lib:2: ngspice warns: in `.model qn`: unrecognized parameter (hfe)" in first
    assert "q.lib:2: ngspice warns: unrecognized parameter (gain)" in second
    assert idle == "No output changes with the tolerance of `beta`."


def test_a_sweep_without_a_signal_is_pointed_out(ask):
    answer = ask(WARM + ".ac dec 1 1 10\n.meas ac y max vm(out)", R1 + Y, "check")
    assert "net.cir:5: no source has an AC value" in answer.warnings[0]
    answer = ask(WARM, R1 + 'constraints: ["abs(v(out, 1k)) <= 1"]', "check")
    assert "no source has an AC value" in answer.warnings[0]


def test_what_acts_only_on_unequal_parts_is_not_called_idle(ask):
    answer = ask(WARM.replace("0.004", "0") + OP, 'parameters: {"R*.tc1": 0 ±1e-4}\n' + HEAT + Y)
    assert answer.range()[1] == pytest.approx(5 * (1 + 98e-4))
    assert not answer.warnings


@pytest.mark.parametrize(("diode", "is_told"), [("", False), ("D1 in 0 d\n.model d d\n", True)])
def test_a_node_without_a_dc_path_matters_only_with_a_bias(ask, diode, is_told):
    cards = STEP + diode + "C2 out x 1n\nC3 x 0 1n\n.ac lin 3 1k 2k\n.meas ac y max vm(x)"
    assert any("singular" in warning for warning in ask(cards, R1 + Y).warnings) == is_told


def test_a_gate_on_the_yield_needs_constraints(ask):
    assert "need `constraints`" in ask(WARM + OP, R1 + Y, "yield", "--min-yield", "99%").error


def test_conditions_need_no_parameters(ask):
    answer = ask(WARM + OP, HEAT + Y)
    assert answer.range() == pytest.approx((warm(celsius=-40), warm(celsius=125)))
    assert not answer.warnings


@pytest.mark.parametrize(
    ("cards", "problem"),
    [
        (WARM + ".dc V1 9 10 0.5\n.meas dc y max v(out) from=9 to=10", R1),
        (WARM + OP, "parameters: {R2.tc1: 10%}\nconditions: {temp: [27, 85]}\n"),
        (WARM + "D1 0 out d\n.model d D(Is=2n Iave=200m Vpk=75 mfg=Acme type=silicon)\n" + OP, R1),
        (  # From the upper rail, ngspice stops after one step with the transistor off.
            "Vd d 0 3\nVg g 0 1.5\nM1 d g out 0 n w=20u l=2u\nR1 out 0 1k\n"
            ".model n nmos(vto=0.7 kp=85u)\n" + OP,
            R1,
        ),
    ],
)
def test_a_sound_netlist_gets_no_warning(ask, cards, problem):
    answer = ask(cards, problem + Y, "check", "--run")
    assert (answer.code, answer.warnings) == (0, [])


@pytest.mark.parametrize(
    ("cards", "problem", "error"),
    [
        (WARM + ".temp -20 27 85\n" + OP, "", "`conditions: {temp: [-20, 27, 85]}`"),
        (WARM + ".options temp=0 85\n" + OP, "", "`conditions: {temp: [0, 85]}`"),
        (WARM + ".step temp 0 70 5\n" + OP, "", "{temp: {from: 0, to: 70}}"),
        (WARM + ".dc temp 0 50 25\n.meas dc y max v(out)", HEAT, "would overwrite `temp`"),
        (WARM + NESTED + ".meas dc y find v(out) at=10", "", "only the first curve"),
        (WARM + NESTED + control("run", "meas dc y avg v(out)"), "", "only the first curve"),
        (WARM + ".dc V1 0 1 1\n.dc V1 0 9 1\n.meas dc y max v(out)", "", "only one of the `.dc`"),
        (WARM + control(*TURNS, "let x = v(out)", "end", "let y = 2*x"), "", "`x` is set in each"),
        (WARM + control(*TURNS, "end", "let y = v(out)"), "", "only the last turn"),
        (WARM + control(*TURNS, "echo y = $&v(out)", "end"), "", "measured several times"),
        (WARM + control(*TURNS, "end") + ".meas op y find v(out)", "", "only one turn"),
        (STEP + ".tran 1u 1m\n.meas tran y max v(out) to=5m", "", "reaches beyond"),
        (STEP + ".tran 1u 1m 0.5m\n.meas tran y min v(out) from=0.1m", "", "reaches beyond"),
        (STEP + control("ac dec 9 1k 10k", "meas ac y min vm(out) from=9"), "", "reaches beyond"),
        (STEP + control("ac dec 9 1k 10k", "let y = db(v(out))"), "", "an output is one number"),
        (STEP + control("ac lin 1 1k 1k", "let y = v(out)"), "", "is a complex number"),
        (STEP + ".tran 9u 1m\n.meas tran y max v(out) td=2m", "", "outside the sweep"),
        (WARM + OP, "conditions: {r1: [1, 2]}\n", "both a parameter and a condition"),
    ],
)
def test_what_would_be_seen_in_part_is_refused(ask, cards, problem, error):
    answer = ask(cards, R1 + Y + problem)
    assert answer.code == 4
    assert error in answer.error


@pytest.mark.parametrize(
    "cards",
    [
        NESTED + ".meas dc y max v(out)",
        ".dc V1 9 10 1 temp 125 25 -50\n.meas dc y max v(in)-v(in,out)",
        control("let y = 0", *TURNS, "if v(out) > y", "let y = v(out)", "end", "end"),
        control("option temp=125", "op", "let y = v(out)", "option temp=25", "op"),
    ],
)
def test_the_hottest_of_several_runs(ask, cards):
    assert ask(WARM + cards, R1 + Y).range()[1] == pytest.approx(warm(990, 125))


def test_a_tolerance_keeps_what_a_value_owes_to_the_temperature(ask):
    cards = "V1 in 0 10\nR2 in out 1k\nR1 out 0 {1k*(1+0.004*(temper-27))}\n.temp 125\n" + OP
    assert ask(cards, R1 + Y).range()[1] == pytest.approx(warm(1000 / 1.01, 125))


def loop(gain):
    """Three poles, at 100 Hz, 1 kHz and 10 kHz."""
    cards = f"V1 n0 0 AC {gain}\n.ac dec 200 1 1Meg\n"
    for n, ohms in enumerate([1e5, 1e4, 1e3]):
        cards += f"R{n + 1} n{n} m{n} {ohms}\nC{n} m{n} 0 {1e-7 / 2 / math.pi}\n"
        cards += f"E{n} {'out' if n == 2 else f'n{n + 1}'} 0 m{n} 0 1\n"
    return cards


def true_phase_margin(gain):
    def factors(f):
        return [1 + 1j * f / pole for pole in (100, 1e3, 1e4)]

    unity = brentq(lambda f: abs(math.prod(factors(f))) - gain, 1, 1e6)
    return 180 - math.degrees(sum(map(cmath.phase, factors(unity))))


LAG = ".meas ac lag find vp(out) when vdb(out)=0\n"
ONE_PART = "parameters: {R1: {fixed: true}}\n"


@pytest.mark.parametrize("gain", [10, 3000])
def test_the_phase_margin_is_in_degrees_and_may_be_negative(ask, gain):
    cards = ".meas ac a phase_margin v(out)\n.meas ac b gain_margin v(out)\n"
    cards += ".meas AC lag FIND ph(V(out)) WHEN mag(V(out))=1\n.meas AC c PARAM 180+lag\n"
    answer = ask(loop(gain) + cards, ONE_PART + "outputs: [a, b, c]", title=LTSPICE)
    for name in "ac":
        assert answer.range(name)[0] == pytest.approx(true_phase_margin(gain), abs=0.02)
    critical = (100 + 1e3) * (100 + 1e4) * (1e3 + 1e4) / 1e9  # By Routh's criterion.
    assert answer.range("b")[0] == pytest.approx(20 * math.log10(critical / gain), abs=0.01)


@pytest.mark.parametrize(
    ("cards", "constraint", "error"),
    [
        (LAG, "lag >= -135", "in radians"),
        (LAG, "180 + lag >= 45", "in radians"),
        (LAG + ".meas ac y param='180+lag'", "y >= 45", "in radians"),
        (".meas ac y find vdb(out) when vp(out)=-180", "y <= -6", "in radians"),
        (LAG, "180 + lag*180/pi >= 45", "has wrapped around"),
        (
            control("set units=degrees", "run", LAG[1:-1], "let y = lag + 180"),
            "y >= 45",
            "has wrapped around",
        ),
        (".meas ac y phase_margin -v(out)", "y >= 45", "seems inverted"),
        (".meas ac y phase_margin vm(out)", "y >= 45", "a gain with its phase"),
    ],
)
def test_an_unstable_loop_never_passes(ask, cards, constraint, error):
    assert true_phase_margin(3000) < 0
    assert error in ask(loop(3000) + cards, R1 + f"constraints: [{constraint}]").error


def test_start_up_files_are_named_and_conditions_override_them(ask):
    files = {"_spiceinit": "option temp=125\nsource more.spiceinit\n", "more_spiceinit": "set a\n"}
    answer = ask(WARM + OP, R1 + Y, **files)
    assert answer.range()[1] == pytest.approx(warm(990, 125))
    assert all(name in answer.warnings[0] for name in ("/.spiceinit", "more.spiceinit"))
    assert ask(WARM + OP, R1 + Y + HEAT).range()[0] == pytest.approx(warm(1010, -40))


def test_a_sourced_file_is_a_part_of_the_cache_key(ask, tmp_path):
    command = "verify", "--cache", tmp_path / "cache.db"
    for celsius in (50, 125):
        files = {"_spiceinit": "source a.spiceinit\n", "a_spiceinit": f"option temp={celsius}\n"}
        answer = ask(WARM + OP, R1 + Y, *command, **files)
        assert answer.range()[1] == pytest.approx(warm(990, celsius))
        assert len(answer.warnings) == 1


def test_check_names_the_start_up_file_of_the_home_folder(ask, tmp_path, monkeypatch):
    (tmp_path / "home").mkdir()
    (tmp_path / "home" / ".spiceinit").write_text("option temp=125\n")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert "home/.spiceinit" in ask(WARM + OP, R1 + Y, "check").warnings[0]


@pytest.mark.parametrize("rule", ["find v(out) at=10", "max v(out)"])
def test_a_measurement_has_all_its_digits(ask, rule):
    problem = "parameters: {R1: 0.000001%}\nconstraints: [y <= 5.00000001]"
    answer = ask(WARM + f".dc V1 9 10 1\n.meas dc y {rule}", problem)
    assert answer.margin() == pytest.approx(5.00000001 - warm(1000 - 1e-5), rel=1e-5)
    answer = ask(WARM + control("dc V1 9 10 1", f"meas dc y {rule}"), problem, "check")
    assert "to 7 digits" in answer.warnings[0]
