"""What parameters set in a netlist, and the ways in which ngspice can mislead."""

import math
import subprocess

import numpy as np
import pytest
from simulator_circuits import DIVIDER, LOWPASS, SWEEP, ngspice_processes, warnings_of, y_at
from simulator_circuits import circuit_writer as circuit_writer
from simulator_models import running, simulate, write_problem

from cutmap_cli.errors import ModelError
from cutmap_cli.models.evaluator import open_evaluator
from cutmap_cli.models.external import worker
from cutmap_cli.problem.loader import load


def test_the_high_pass_netlist_agrees_with_the_expressions(problems):
    margins = []
    for name in ("highpass-spice.yaml", "thesis/III-6-1.yaml"):
        problem = load(problems / name)
        offsets = np.random.default_rng(0).uniform(-3, 3, (100, 7))
        with open_evaluator(problem) as evaluator:
            margins.append(evaluator.margins(problem.design.parts(offsets)))
    assert abs(margins[0] - margins[1]).max() < 1e-4


def test_a_live_process_agrees_with_a_batch_run(problems, tmp_path):
    text = (problems / "bias-stage.cir").read_text().replace("beta=200", "beta=123")
    text = text.replace(".dc temp 0 70 35", ".temp 70\n.dc Vcc 12 12 1")
    (tmp_path / "net.cir").write_text(text.replace("R1 vcc b 68k", "R1 vcc b 71.5k"))
    batch = subprocess.run(["ngspice", "-b", "net.cir"], cwd=tmp_path, capture_output=True)
    lowest = float(batch.stdout.decode().split("lowest")[1].split()[1])
    points = [[30, 12, 680, 4.7, 2.5, 400, 12], [71.5, 12, 680, 4.7, 2.5, 123, 12]]
    outputs, _ = simulate(problems / "bias-stage.yaml", points)
    assert outputs["lowest"][1] == pytest.approx(lowest, rel=1e-3)  # ngspice's own `reltol`
    alone, _ = simulate(problems / "bias-stage.yaml", points[1:])
    assert alone["lowest"][0] == outputs["lowest"][1]


def test_values_arrive_at_full_precision(circuit):
    path = circuit(".param a=1\n" + DIVIDER + SWEEP + ".meas dc z param='(a-1)*1e12'\n", ["z"], a=1)
    assert simulate(path, [[1 + 5e-12]])[0]["z"][0] == pytest.approx(5, rel=1e-3)


def test_differences_are_sized_for_seven_digits(circuit):
    problem = load(circuit(DIVIDER + SWEEP, R1={"nominal": 1000, "tolerance": "1%"}))
    with open_evaluator(problem) as evaluator:
        slope = evaluator.jacobian(np.array([[1003.0]]))[1].item()
    assert slope == pytest.approx(-1000 / 2003**2, rel=0.01)


def test_params_and_elements_are_set_together_in_any_letter_case(circuit):
    cards = ".PARAM k=1 Top = { 1k * k }, gain = 2\n.param gain=7\n"
    cards += "V1 in 0 1\nRa in out {top}\nrb out 0\n+ 1k ; the load\nE1 e 0 out 0 {gain}\n"
    path = circuit(cards + ".dc V1 0 2 1\n.MEAS DC Y FIND V(e) AT=1\n", K=1, RB=1000, GAIN=2)
    assert y_at(path, 3, 2000, 10) == pytest.approx(4)


@pytest.mark.parametrize(
    ("cards", "name", "expected"),
    [
        ("V1 out 0 5\nR1 out 0 1\n", "V1", 3),
        ("V1 out 0 AC 1 DC 5\nR1 out 0 1\n", "V1", 3),
        ("V1 out 0 AC 1\nR1 out 0 1\n", "V1", 3),
        ("I1 0 out dc=5\nR1 out 0 2\n", "I1", 6),
        ("I1 0 out 2\nR1 out 0 r = 9 tc1=0\n", "R1", 6),
        ("I1 0 out 2\nR1 out 0 { 4 + 5 } m=2\n", "R1", 3),
        ("V1 in 0 2\nG1 0 out in 0 1m\nR1 out 0 1\n", "G1", 6),
        ("V1 in 0 2\nR1 in 0 1\nH1 0 out V1 50\n", "H1", 6),
    ],
)
def test_the_value_of_an_element(circuit, cards, name, expected):
    path = circuit(cards + ".op\n.meas op y find v(out)\n", **{name: 1})
    assert y_at(path, 3) == pytest.approx(expected)


def test_an_element_gets_its_value_in_base_units(circuit):
    cards = LOWPASS + ".ac lin 3 900 1100\n.meas ac y find vm(out) at=1k\n"
    path = circuit(cards, R1={"nominal": 1, "unit": "kΩ"}, C1={"nominal": 100, "unit": "nF"})
    assert y_at(path, 2, 47) == pytest.approx(1 / abs(1 + 2j * math.pi * 1e3 * 2e3 * 47e-9))


def test_a_param_gets_its_value_in_its_own_unit(circuit):
    cards = ".param r=1\n" + DIVIDER.replace("in out 1k", "in out {r*1k}") + SWEEP
    assert y_at(circuit(cards, r={"nominal": 1, "unit": "kOhm"}), 3) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("cards", "parameters", "message"),
    [
        ("", {"R11": 1}, "neither a `.param` nor an element.*did you mean `R1`"),
        (".param spare=1\n", {"spare": 1}, "`spare` reaches nothing"),
        (".param R1=1k\n", {"R1": 1}, "`R1` reaches nothing"),
        (".param out=1\n", {"out": 1}, "`out` reaches nothing"),
        (".param a=1\n.subckt s n a=2\nRs n 0 {a}\n.ends\nX1 in s\n", {"a": 1}, "reaches nothing"),
        (".subckt s n\nRs n 0 1\n.ends\nX1 in s\n", {"Rs": 1}, "inside a subcircuit"),
        ("V2 x 0 SIN(0 1 1k)\n", {"V2": 1}, "no single value"),
        (".param c=11\nC1 out 0 {c}\n", {"c": {"nominal": 11, "unit": "nF"}}, "not to 1.1e-08"),
        ("", {"R1": {"nominal": 1, "unit": "mm"}}, "not an electrical one"),
        (".control\nalter R1=5\nrun\n.endc\n", {}, "would overwrite"),
        ("R3 in 0 {nowhere}\n", {}, r"Undefined parameter \[nowhere\]"),
        ("X1 in out nothing\n", {}, "unknown subckt"),
        ("Q1 in out 0 nothing\n", {}, "could not find a valid modelname"),
        ("V2 in 0 5\n", {}, "singular matrix"),
        (".step param a 1 2 1\nR3 in 0 {a}\n", {}, r"net.cir:7: ngspice has no `.step`"),
        ("R3 out 0 4M7\n", {}, "4.7Meg or 4.7m"),
        ("R3 out 0 4,7k\n", {}, "has a comma"),
        (".include absent.lib\n", {}, "net.cir:7: the included file absent.lib was not found"),
        (".include net.cir\n", {}, "includes itself"),
        (".meas dc y max v(in)\n", {}, "measured twice"),
        (".meas ac z max v(in)\n", {}, "no `.ac` analysis"),
    ],
)
def test_refusals(circuit, cards, parameters, message):
    path = circuit(DIVIDER + SWEEP + cards, **parameters)
    with pytest.raises(ModelError, match=message):
        simulate(path, load(path).design.nominal[None])
    assert not ngspice_processes()


def test_a_param_may_reach_only_the_temperature_or_a_measurement(circuit):
    cards = ".param t=27 k=1 scale={2*k}\n.temp {t}\nI1 0 out 1\nR1 out 0 1 tc1=0.01\n"
    cards += ".dc I1 0 2 1\n.meas dc v find v(out) at=1\n.meas dc y param='v*scale'\n"
    assert y_at(circuit(cards, t=27, k=1), 77, 2) == pytest.approx(6)


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ("I1 0 out 1\nR1 out 0 1 tc1=1 \n.options tnom=0 temp={k}\n", 4),
        ("I1 0 out 1\nR1 out 0 1 hot\n.model hot r (tc1={k})\n.temp 28\n", 4),
        ("I1 0 out 1\n.if (k > 2)\nR1 out 0 7\n.else\nR1 out 0 1\n.endif\n", 7),
        (".func twice(x) {2*x*k}\nB1 out 0 V=twice(1) + k\n", 9),
        ("C1 out 0 1\nR1 out 0 1e12\n.ic v(out)={k}\n", 3),
        ("V1 out 0 PWL(0 0 1 {2*k})\n", 3),
        ("I1 0 out 6\nX1 out s m={k}\n.subckt s n\nR1 n 0 1\n.ends\n", 2),
        ("V1 /in GND 1\nE1 out GND /in GND 'k'\nR1 out GND 1\n.probe alli\n", 3),
    ],
)
def test_a_param_is_changed_wherever_it_stands(circuit, cards, expected):
    cards = f".param k=1\n{cards}.tran 0.1 1\n.meas tran y find v(out) at=0.5\n"
    assert y_at(circuit(cards, k=1), 3) == pytest.approx(expected, rel=1e-4)


def test_a_param_may_say_where_to_measure(circuit):
    cards = ".param k=1\n" + DIVIDER + SWEEP.replace("at=1", "at={k}")
    assert y_at(circuit(cards, k=1), 1.5) == pytest.approx(0.75)


def test_a_parameter_may_serve_only_the_constraints(circuit, tmp_path):
    circuit(DIVIDER + SWEEP)
    parameters = {"R1": {"nominal": 1000}, "floor": {"nominal": 0.4}}
    path = write_problem(tmp_path, {"spice": "net.cir"}, parameters, ["y >= floor"])
    assert "`floor` is not in net.cir" in warnings_of(path)


@pytest.mark.parametrize(
    "measuring",
    [
        ".ac dec 200 100 10k\n.meas ac f when vdb(out)=-3.0103\n.meas ac y param='f/1k'\n",
        ".control\nac dec 200 100 10k\nmeas ac f when vdb(out)=-3.0103\nlet y = f/1k\n.endc\n",
        ".control\nlet y = 0\nac dec 200 100 10k\nmeas ac f when vdb(out)=-3.0103\n"
        "let y = f/1k\nprint y\n.endc\n",
    ],
)
def test_a_failed_measurement_fails_its_part_and_is_never_a_stale_one(circuit, measuring):
    outputs, faults = simulate(circuit(LOWPASS + measuring), [[1000], [1], [2000]])
    assert list(faults) == [1]
    assert "out of interval" in faults[1]
    assert outputs["y"][::2] == pytest.approx([1.59155, 0.795775], rel=1e-4)


def test_what_was_measured_before_an_abort_does_not_count(circuit):
    cards = ".param t=1\nB1 out 0 V=sqrt({t}-time)\n.control\ntran 1u 1m\n"
    path = circuit(cards + "meas tran y max v(out)\n.endc\n", t=1)
    outputs, faults = simulate(path, [[4], [0.0005], [9]])
    assert list(faults) == [1]
    assert "Timestep too small" in faults[1]
    assert outputs["y"][::2] == pytest.approx([2, 3], rel=1e-3)


@pytest.mark.parametrize("window", ["from=1Meg to=2Meg", "from={far}", "to=5"])
def test_a_window_that_misses_the_sweep_is_not_a_zero(circuit, window):
    cards = f".param far=1Meg\n.ac dec 5 10 10k\n.meas ac y max vm(out) {window}\n"
    with pytest.raises(ModelError, match="misses the sweep"):
        y_at(circuit(LOWPASS + cards), 1000)


@pytest.mark.parametrize("rule", ["max", "min", "pp", "avg"])
@pytest.mark.parametrize(
    "cards",
    [
        ".ac dec 2 10 10k\n.meas ac m RULE vm(out) from=110 to={top}\n.meas ac y param='1+m'\n",
        ".csparam top={top}\n.control\nac dec 2 10 10k\n"
        "meas ac y RULE vm(out) from=110 to=$&top\n.endc\n",
    ],
)
def test_a_window_between_two_points_of_the_sweep_is_not_a_zero(circuit, cards, rule):
    cards = ".param top=5k\nR9 in 0 {top}\n" + LOWPASS + cards.replace("RULE", rule)
    outputs, faults = simulate(circuit(cards, top=5000), [[5000], [120]])
    assert list(faults) == [1]
    assert "holds no point of the sweep" in faults[1]
    assert outputs["y"][0] > 0


@pytest.mark.parametrize("window", ["from=0 to=1", "from=1 to=2", "from=2 to=1"])
def test_a_true_zero_is_a_value(circuit, window):
    cards = DIVIDER + f"V2 rest 0 0\n.dc V1 0 2 1\n.meas dc y max v(rest) {window}\n"
    assert y_at(circuit(cards), 1000) == 0


def test_a_formula_that_fails_does_not_leave_its_earlier_value(circuit):
    control = ".control\nop\nlet y = 7\nlet y = 1 / floor(4 * v(out))\n.endc\n"
    outputs, faults = simulate(circuit(DIVIDER + control), [[500], [9000]])
    assert (outputs["y"][0], list(faults)) == (0.5, [1])


def test_the_last_turn_of_a_loop_is_not_taken_for_all(circuit):
    control = ".control\nforeach at 2 1\ndc V1 0 2 1\nmeas dc y find v(out) at=$at\nend\n.endc\n"
    with pytest.raises(ModelError, match="`y` is measured several times"):
        y_at(circuit(DIVIDER + control), 1000)


def test_a_sweep_of_the_temperature(circuit):
    cards = "I1 0 out 1\nR1 out 0 1 tc1=0.01\n.dc temp 27 127 50\n.meas dc y max v(out) to=80\n"
    assert y_at(circuit(cards, R1=1), 2) == pytest.approx(3)


def test_the_real_part_of_a_gain_is_pointed_out(circuit):
    cards = LOWPASS + ".ac dec 2 10 10k\n.meas ac y max v(out)\n"
    assert "net.cir:6: in an AC measurement" in warnings_of(circuit(cards))


def test_every_analysis_is_measured(circuit):
    cards = "V1 in 0 DC 1 AC 1 PULSE(0 1 0 1n)\nR1 in out 1k\nC1 out 0 100n\n.save v(in)\n"
    cards += ".ac lin 3 900 1100\n.tran 1u 1m\n.op\n.print ac v(out)\n" + SWEEP
    cards += ".meas ac gain find vm(out) at=1k\n.meas tran rise when v(out)=0.5\n"
    outputs, _ = simulate(circuit(cards, ["y", "gain", "rise"]), [[2000]])
    expected = [1, 1 / abs(1 + 0.4j * math.pi), 2e-4 * math.log(2)]
    assert [outputs[name][0] for name in ("y", "gain", "rise")] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "control",
    [
        SWEEP + ".control\nrun\nplot v(out)\nwrdata {folder}/out.txt v(out)\nquit\n.endc\n",
        SWEEP + ".control\nset noaskquit\n.endc\n",
        ".control\nop\nlet y = v(out)\nprint y\n.endc\n",
        ".control\nDC V1 0 2 1\nMEAS DC Y FIND V(OUT) AT = 1\n.endc\n",
        ".control\nop\nif v(out) <> 7\nlet y = v(out)\nend\n.endc\n",
        "*# op\n*# let y = v(out)\n",
        ".param k=1\n.control\nop\nlet x = v(out)\necho y = $&x\nalterparam k=2\n.endc\n"
        "R3 out 0 {{1e12/k^40}}\n",
    ],
)
def test_control_blocks_act_alike_at_every_point(circuit, control, tmp_path):
    outputs, _ = simulate(circuit(DIVIDER + control.format(folder=tmp_path)), [[3000], [1000]])
    assert outputs["y"] == pytest.approx([0.25, 0.5])
    assert sorted(file.name for file in tmp_path.iterdir()) == ["net.cir", "problem.yaml"]


def test_a_netlist_is_code_and_its_shell_commands_run(circuit, tmp_path):
    y_at(circuit(DIVIDER + SWEEP + f"*# shell touch {tmp_path}/ran\n"), 1000)
    assert (tmp_path / "ran").exists()


def test_random_commands_are_held_still_and_pointed_out(circuit, monkeypatch):
    monkeypatch.undo()
    path = circuit(DIVIDER + ".control\nalter R2 = 1k + 99*sgauss(0)\nop\nlet y = v(out)\n.endc\n")
    assert "net.cir:6: random functions" in warnings_of(path)
    assert len(set(simulate(path, [[1000]] * 6, jobs=2)[0]["y"])) == 1


def test_a_stuck_run_is_stopped_without_a_timeout(circuit, monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr(worker, "_SPICE_LEAST_SECONDS", 2)
    monkeypatch.setattr(worker, "_SPICE_SLOWDOWN", 2)
    control = ".control\nop\nlet y = v(out)\nif y < 0.1\nshell sleep 600\nend\n.endc\n"
    outputs, faults = simulate(circuit(DIVIDER + control), [[1000], [1e6], [3000]])
    assert list(faults) == [1]
    assert "set `timeout`" in faults[1]
    assert outputs["y"][::2] == pytest.approx([0.5, 0.25])
    assert not ngspice_processes()


def test_one_process_serves_many_runs_and_is_then_replaced(circuit):
    with running(circuit(DIVIDER + SWEEP)) as simulator:
        simulator.run(np.full((10, 1), 1000.0))
        (first,) = ngspice_processes()
        size = first.memory_info().rss
        simulator.run(np.full((1000, 1), 1000.0))
        assert ngspice_processes() == [first]
        assert first.memory_info().rss - size < 10e6
        outputs, faults = simulator.run(np.full((1000, 1), 3000.0))
        assert first not in ngspice_processes()
    assert not faults
    assert set(outputs.ravel()) == {0.25}


def test_without_ngspice_the_error_says_how_to_get_it(circuit, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ModelError, match="apt-get install ngspice"):
        y_at(circuit(DIVIDER + SWEEP), 1000)
