"""Output files lose no result, and `init` loses no file."""

import errno
import os
import shutil
import stat
from pathlib import Path

import jsonschema
import pytest
import yaml
from command_line import PASSING, cutmap, strict, work_in, write


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    work_in(tmp_path, monkeypatch)


@pytest.fixture
def full_disk(monkeypatch):
    """The disk fills up while the result is being written."""

    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", refuse)


def names():
    return {path.name for path in Path().iterdir()} - {"good.yaml", "bad.yaml"}


@pytest.mark.parametrize("flag", ["-o", "--junit"])
@pytest.mark.parametrize("target", ["nowhere/x.json", ".", "good.yaml", "bad.yaml", "bad.yaml/x"])
def test_an_unwritable_output_is_found_before_the_work(flag, target, monkeypatch):
    monkeypatch.setattr("cutmap_cli.studies.verify.verify", lambda *_, **__: pytest.fail("began"))
    done = cutmap("verify", "good.yaml", flag, target)
    assert done.code == 2
    assert f"cannot write {target}" in done.err
    assert Path("good.yaml").read_text() == PASSING


@pytest.mark.parametrize("format", ["table", "json"])
def test_on_a_full_disk_the_old_file_stays_and_the_result_is_shown(full_disk, format):
    write("result.json", "earlier")
    done = cutmap("solve", "bad.yaml", "-o", "result.json", "--format", format)
    assert done.code == 2
    assert "no space left" in done.err
    assert strict(done.out[done.out.index("{") :])["status"] == "proved"
    assert "result.json" not in done.out
    assert (names(), Path("result.json").read_text()) == ({"result.json"}, "earlier")


def test_a_report_that_cannot_be_saved_still_gives_its_verdict(full_disk):
    done = cutmap("report", "bad.yaml", "-o", "report.html", "--max-evals", "2")
    assert (done.code, names()) == (2, set())
    assert done.out.startswith("violated")
    assert "Wrote" not in done.out


def test_an_error_leaves_an_earlier_result_alone():
    write("result.json", "earlier")
    assert cutmap("solve", "missing.yaml", "-o", "result.json").code == 2
    assert Path("result.json").read_text() == "earlier"


def test_a_result_is_replaced_through_its_link_and_keeps_its_mode():
    Path(write("result.json", "earlier")).chmod(0o600)
    Path("latest.json").symlink_to("result.json")
    cutmap("verify", "good.yaml", "-o", "latest.json")
    assert Path("latest.json").is_symlink()
    assert strict(Path("result.json").read_text())["status"] == "proved"
    assert stat.S_IMODE(Path("result.json").stat().st_mode) == 0o600


def test_a_search_can_go_on_from_the_file_that_it_saves_to():
    assert cutmap("solve", "bad.yaml", "--max-evals", "1", "-o", "design.json").code == 3
    assert cutmap("solve", "bad.yaml", "--design", "design.json", "-o", "design.json").code == 0


def test_the_name_of_the_output_chooses_its_format():
    cutmap("verify", "good.yaml", "-o", "result.csv")
    assert Path("result.csv").read_text().startswith("status,constraint,")


@pytest.mark.parametrize(
    ("kind", "status"), [("formula", "proved"), ("python", "sampled"), ("spice", "sampled")]
)
def test_each_starter_fails_as_written_and_solves(kind, status):
    if kind == "spice" and not shutil.which("ngspice") and not os.environ.get("CI"):
        pytest.skip("install ngspice, as with `apt-get install ngspice`")
    Path("work").mkdir()
    file = "work/my #1, filter.yaml"
    assert cutmap("init", file, "--kind", kind).code == 0
    jsonschema.validate(yaml.safe_load(Path(file).read_text("utf-8")), cutmap("schema").json)
    assert cutmap("verify", file).code == 1
    done = cutmap("solve", file, "--json")
    assert (done.json["status"], done.err) == (status, "")
    r, c, _ = done.json["design"].values()
    assert abs(1 + 1.05 * r / 80e3 + 6.2832e3j * 1.05 * r * 1.1 * c) <= 10 ** (1 / 20)
    assert abs(1 + 0.95 * r / 120e3 + 314.159e3j * 0.95 * r * 0.9 * c) >= 10


@pytest.mark.parametrize("present", ["problem.yaml", "problem.cir"])
def test_init_replaces_nothing_and_leaves_no_half_of_a_starter(present):
    write(present, "mine")
    done = cutmap("init", "--kind", "spice")
    assert done.code == 2
    assert f"{present} exists already" in done.err
    assert (names(), Path(present).read_text()) == ({present}, "mine")


@pytest.mark.parametrize("name", [".", "nowhere/x.yaml", "filter.cir", "-"])
def test_init_refuses_what_cannot_be_a_problem_file(name):
    assert (cutmap("init", name).code, names()) == (2, set())


def test_the_schema_can_be_saved_and_catches_a_slip():
    assert cutmap("schema", "-o", "schema.json").code == 0
    slip = yaml.safe_load(PASSING.replace("tolerance", "tolerence"))
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(slip, strict(Path("schema.json").read_text()))
