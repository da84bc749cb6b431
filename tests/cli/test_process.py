"""The installed command in a shell: signals, pipes, terminals, help and completion."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pexpect
import pytest
from command_line import MARKUP, cutmap, strict, work_in, write

from cutmap_cli import __version__
from cutmap_cli.cli.commands import cutmap as group

PROGRAM = str(Path(sys.executable).with_name("cutmap"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


def shell(script):
    path = f"{Path(PROGRAM).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"capture_output": True, "text": True, "env": os.environ | {"PATH": path}}
    return subprocess.run(["bash", "-o", "pipefail", "-c", script], timeout=240, **options)


def test_solve_pipes_into_yield():
    done = shell("cutmap solve bad.yaml --json | cutmap yield bad.yaml --design - --min-yield 99%")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("Yield: ≥ 99.99")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_search_prints_and_saves_its_best_design(number):
    model = (
        "import os, time\n"
        "def f(x, y):\n"
        "    time.sleep(100 if os.path.exists(%r) else 0.05)\n"
        "    return {'z': x * x + y * y}\n"
    )
    write("slow.py", model % str(Path("hold").absolute()))
    changes = ["--set", "model.python=slow.py:f", "--set", "constraints.z=z <= 0.01"]
    command = [PROGRAM, "solve", "bad.yaml", *changes, "-o", "best.json"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        # Rows reach a pipe as they come, or these lines would wait for the end.
        assert process.stdout.readline().split()[0] == "k"
        assert process.stdout.readline().split()[0] == "0"
        write("hold", "")
        process.send_signal(number)
        rest = process.stdout.read()
    saved = strict(Path("best.json").read_text())
    assert (process.returncode, saved["exit_code"], saved["status"]) == (130, 130, "undecided")
    shown = rest[rest.index("Best design found") :].splitlines()[2:4]
    assert {row.split()[0]: float(row.split()[1]) for row in shown} == saved["design"]


def test_ctrl_c_keeps_the_sample_so_far_and_skips_further_files(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("cutmap_cli.cli.activity.Activity.advance", interrupt)
    done = cutmap("yield", "bad.yaml", "good.yaml", "-n", "1e9", "-j", "1", "--json")
    assert (done.code, done.json["file"]) == (130, "bad.yaml")
    assert done.json["yield"]["estimate"] == pytest.approx(0.25, abs=0.02)
    assert cutmap("report", "bad.yaml", "-o", "report.html").code == 130
    assert not Path("report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "code"), [(["verify", "bad.yaml", "-o", "r.json"], 1), (["schema"], 0)]
)
def test_a_closed_pipe_changes_nothing_else(arguments, code):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([PROGRAM, *arguments], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (code, b"")
    assert Path("r.json").exists() == ("r.json" in arguments)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_when_stdout_is_full_the_result_goes_to_stderr():
    done = shell("cutmap verify good.yaml --json > /dev/full")
    assert done.returncode == 2
    assert '"status": "proved"' in done.stderr


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_colour_unless_no_color_is_set_and_names_stay_text(no_color):
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": no_color}
    command = f"{PROGRAM} verify {write('odd.yaml', MARKUP)}"
    screen = pexpect.run(command, env=environment, timeout=240, encoding="utf-8")
    assert ("\x1b[31m" in screen, "\x1b[3" in screen) == (not no_color, not no_color)
    assert all(name in screen for name in ("<script>alert(3)</script>", "[bold]", "$x$"))


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "scipy", "rich", "yaml"}),
        (["check", "good.yaml"], {"scipy", "rich", "matplotlib"}),
        (["yield", "bad.yaml", "-n", "1000"], {"scipy", "rich", "matplotlib"}),
    ],
)
def test_quick_commands_leave_heavy_libraries_alone(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "cutmap_cli", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & unwanted


@pytest.mark.parametrize("command", group.commands)
def test_each_help_has_an_example_that_parses(command):
    lines = cutmap(command, "--help").out.splitlines()
    program, name, *arguments = lines[lines.index("  Example:") + 1].split()
    assert (program, name) == ("cutmap", command)
    group.commands[name].make_context(name, arguments)
    assert max(map(len, lines)) <= 80


def test_the_version_is_printed():
    assert cutmap("--version") == (0, f"cutmap {__version__}\n", "")


def test_bash_completes_commands_flags_and_choices():
    done = shell("""
        eval "$(_CUTMAP_COMPLETE=bash_source cutmap)"
        offer() {
            COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)) COMPREPLY=()
            _cutmap_completion cutmap
            echo "${COMPREPLY[*]}"
        }
        offer cutmap ve; offer cutmap yield --min; offer cutmap solve --method b
    """)
    assert done.stdout.splitlines() == ["verify", "--min-yield", "boundary box"]


@pytest.mark.parametrize("name", ["zsh", "fish"])
def test_other_shells_get_their_completion_script(name):
    assert f"{name}_complete" in shell(f"_CUTMAP_COMPLETE={name}_source cutmap").stdout
