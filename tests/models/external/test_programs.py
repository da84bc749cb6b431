"""What is particular to Python functions and to commands."""

import sys
import textwrap

import numpy as np
import pytest
from simulator_models import simulate, write_problem

from cutmap_cli.errors import ModelError

X = {"x": {"nominal": 1, "tolerance": 0.5}}


def python_problem(folder, code, constraints=("y >= 0",), target="model.py:f", **settings):
    (folder / "model.py").write_text(textwrap.dedent(code))
    return write_problem(folder, {"python": target} | settings, X, list(constraints))


def script_problem(folder, script, words=("./sim",)):
    (folder / "sim").write_text(script, encoding="utf-8")
    (folder / "sim").chmod(0o755)
    return write_problem(folder, {"command": list(words)}, X, ["y >= 0"])


def counting(count):
    return np.arange(count)[:, None]


def test_a_function_may_end_its_process_in_any_way(tmp_path):
    code = """
        import ctypes, os, sys
        def f(x):
            ctypes.CDLL(None).puts(b"said in C at %d" % x)
            if x == 1: ctypes.string_at(0)
            if x == 2: os._exit(0)
            if x == 3: sys.exit("no licence")
            if x == 4: raise KeyboardInterrupt
            if x == 5: input()
            return {"y": x}
    """
    outputs, faults = simulate(python_problem(tmp_path, code), counting(7))
    assert faults == {
        1: "the model was killed by SIGSEGV: said in C at 1",
        2: "the model exited with status 0: said in C at 2",
        3: "the model called exit(no licence) (model.py, line 7)",
        4: "KeyboardInterrupt (model.py, line 8)",
        5: "EOFError: EOF when reading a line (model.py, line 9)",
    }
    assert outputs["y"][[0, 6]].tolist() == [0, 6]


@pytest.mark.parametrize("vectorized", [False, True])
def test_false_is_not_the_number_zero(tmp_path, vectorized):
    path = python_problem(tmp_path, "def f(x): return {'y': x != 6}", vectorized=vectorized)
    assert simulate(path, counting(9))[1] == {6: "`y` is false, not a real number"}


def test_only_real_numbers_are_numbers_and_only_booleans_are_booleans(tmp_path):
    code = """
        import numpy as np
        from fractions import Fraction
        ANSWERS = [
            (2, True), (np.float32(0.5), np.False_), (np.array([3]), True), (Fraction(1, 4), True),
            (float("inf"), True),
            ("3", True), (None, True), (1j, True), (np.ones(2), True), (float("nan"), True),
            (np.ma.masked, True), (1, 1), (1, 0.2), (1, "False"), (1, float("nan")),
        ]
        def f(x):
            return dict(zip(["y", "ok"], ANSWERS[int(x)])) if x < 15 else [1]
    """
    outputs, faults = simulate(python_problem(tmp_path, code, ["y >= 0", "ok"]), counting(16))
    assert outputs["y"][:5].tolist() == [2, 0.5, 3, 0.25, np.inf]
    assert outputs["ok"][:2].tolist() == [1, 0]
    causes = ["text '3'", "empty", "complex", "array", "NaN", "NaN", "number 1", "number 0.2"]
    causes += ["text 'False'", "`ok` is NaN", "returned a list"]
    assert sorted(faults) == list(range(5, 16))
    for row, cause in enumerate(causes, start=5):
        assert cause in faults[row]


def test_a_vectorized_function_gets_whole_arrays_and_fails_part_by_part(tmp_path):
    code = """
        import numpy as np
        def f(x):
            if (x == 1500).any(): raise ValueError("resonance")
            size = np.full(len(x), len(x))
            x *= np.where(x == 700, np.nan, 2)
            return {"y": x, "size": size, "label": "run"}
    """
    path = python_problem(tmp_path, code, ["y >= 0", "size >= 0"], vectorized=True)
    outputs, faults = simulate(path, counting(2000))
    assert faults == {700: "`y` is NaN", 1500: "ValueError: resonance (model.py, line 4)"}
    assert np.delete(outputs["y"] - 2 * np.arange(2000), [700, 1500]).tolist() == [0] * 1998
    assert np.nanmedian(outputs["size"]) > 100
    np.testing.assert_equal(simulate(path, counting(2000), jobs=3), (outputs, faults))


def test_a_reduction_over_the_batch_is_not_given_to_every_part(tmp_path):
    path = python_problem(tmp_path, "def f(x): return {'y': x.max()}", vectorized=True)
    assert simulate(path, counting(40))[0]["y"].tolist() == list(range(40))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("import missing_thing", r"No module named 'missing_thing' \(model.py, line 1\)"),
        ("def f(x) return 1", r"SyntaxError.*model.py, line 1"),
        ("def ff(x): pass", "has no function `f`; did you mean `ff`"),
        ("import os; print('no key'); os._exit(3)", "exited with status 3: no key"),
        ("def f(z): pass", "unexpected keyword argument 'x'"),
    ],
)
def test_a_function_that_cannot_run(tmp_path, code, message):
    with pytest.raises(ModelError, match=message):
        simulate(python_problem(tmp_path, code), [[1]])


def test_a_function_finds_its_modules_and_data_as_a_script_would(tmp_path):
    package = tmp_path / "plant"
    package.mkdir()
    (package / "__init__.py").write_text("")
    (package / "gain.py").write_text("GAIN = float(open('gain.txt').read())")
    (package / "loop.py").write_text("from .gain import GAIN\ndef f(x): return {'y': GAIN * x}")
    (tmp_path / "gain.txt").write_text("4")
    path = python_problem(tmp_path, "", target="plant/loop.py:f")
    assert simulate(path, [[0.1 + 0.2]])[0]["y"][0] == 4 * (0.1 + 0.2)


@pytest.mark.skipif(sys.platform == "win32", reason="the model is a shell script")
class TestCommand:
    def test_the_answer_is_the_last_object_printed(self, tmp_path):
        script = r"""#!/bin/sh
            case $(cat) in
            *0.0*) printf 'Solver 2.1\n{"y": -1}\n{"mesh":\n{"y": -2},\n "y": 5}\nbye\n';;
            *1.0*) printf '\357\273\277{"y": 6}\r\n'; sleep 600 & ;;
            *2.0*) printf '{"y": 1}\n{"y": 2, "z';;
            *3.0*) echo '{"y": 1}'; echo diverged >&2; exit 2;;
            *4.0*) echo '{"y": null}';;
            *5.0*) echo '{"y": 1}'; kill -9 $$;;
            esac
        """
        outputs, faults = simulate(script_problem(tmp_path, script), counting(7))
        assert outputs["y"][:2].tolist() == [5, 6]
        causes = ["no JSON", "status 2: diverged", "empty", "SIGKILL", "but: nothing"]
        assert sorted(faults) == [2, 3, 4, 5, 6]
        for row, cause in enumerate(causes, start=2):
            assert cause in faults[row]

    def test_no_shell_reads_the_words(self, tmp_path):
        script = '#!/bin/sh\necho "{\\"y\\": ${#1}}"'
        path = script_problem(tmp_path, script, ["sim", "$HOME; *"])
        assert simulate(path, [[1]])[0]["y"][0] == len("$HOME; *")

    @pytest.mark.parametrize(
        ("program", "message"),
        [("./nothing", "not found"), ("./problem.yaml", "chmod"), ("./sim", "#!/bin/sh")],
    )
    def test_a_program_that_cannot_start(self, tmp_path, program, message):
        with pytest.raises(ModelError, match=message):
            simulate(script_problem(tmp_path, "echo", [program]), [[1]])
