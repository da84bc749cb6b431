"""Netlists as people, Windows and LTspice write them."""

import math
import shutil
from pathlib import Path

import pytest
from simulator_circuits import DIVIDER, SWEEP, warnings_of, y_at
from simulator_circuits import circuit_writer as circuit_writer
from simulator_models import WORKS, divider_points, simulate, write_divider

from cutmap_cli.errors import ModelError


@pytest.mark.parametrize(
    ("written", "ohms"),
    [
        ("4k7", 4700),
        ("4R7", 4.7),
        ("{2*4K7}", 9400),
        ("2e9μ", 2000),
        ("2e9µ", 2000),
        ("4.7kΩ", 4700),
        ("{3k−1k}", 2000),
        ("\u00a02k $ load", 2000),
    ],
)
def test_numbers_mean_what_their_writer_meant(circuit, written, ohms):
    cards = f"V1 3v3 0 1\nR1 3v3 out 1k\nR2 out 0 {written}\nD1 0 3v3 1N4148\n.model 1N4148 d\n"
    assert y_at(circuit(cards + SWEEP), 1000) == pytest.approx(ohms / (1000 + ohms))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_netlist_from_ltspice(circuit, tmp_path, encoding):
    (tmp_path / "Parts").mkdir()
    library = "* © 2020\r\n.subckt cap a b\r\nC1 a b 0.1µ\r\n.ends\r\n"
    (tmp_path / "Parts" / "Cap.LIB").write_bytes(library.encode(encoding))
    cards = "V1 in 0 AC 1 PULSE(0 1 0 1n)\r\nR§top in out 1k\r\nX§U1 out 0 cap\r\n"
    cards += "B1 clip 0 V=uplim(v(out), 0.8, 0.1)\r\n.lib parts\\cap.lib\r\n.tran 1m\r\n"
    cards += ".lib C:\\LTspice\\lib\\cmp\\standard.dio\r\n"
    cards += ".meas y FIND V(clip) AT 100µ\r\n.backanno\r\n"
    path = circuit(cards, title="* C:\\rc.asc\r\n", encoding=encoding, Rtop=1000)
    assert y_at(path, 2000) == pytest.approx(1 - math.exp(-0.5), rel=1e-3)


def test_library_sections_nested_includes_and_data_files(circuit, tmp_path):
    folder = tmp_path / "my libs"
    folder.mkdir()
    corners = ".lib slow\n.param r=9k\n.endl\n.lib fast\n.param r=3k\n.inc load.inc\n.endl fast\n"
    (folder / "corners.lib").write_text(corners)
    (folder / "load.inc").write_text("R2 out 0 {r}\n.end\n")
    (tmp_path / "Wave.txt").write_text("0 0\n1 2\n")
    cards = '.lib "my libs/corners.lib" FAST\nA1 %v([in]) wave\nR1 in out 1k\n.tran 10m 1\n'
    cards += '.model wave filesource (file="Wave.txt" amploffset=[0] amplscale=[1])\n'
    path = circuit(cards + ".meas tran y find v(out) at=0.5\n")
    assert y_at(path, 1000) == pytest.approx(0.75)


def test_the_start_up_file_beside_the_netlist_is_obeyed(circuit, tmp_path):
    (tmp_path / ".spiceinit").write_text("set ngbehavior=ps\n")
    (tmp_path / "part.lib").write_text(".subckt s a b\nE1 b 0 VALUE={IF(V(a)>0.1, 7, 0)}\n.ends\n")
    cards = ".include part.lib\nX1 out e s\n" + DIVIDER + SWEEP.replace("v(out)", "v(e)")
    assert y_at(circuit(cards), 1000) == pytest.approx(7)


def test_a_cache_of_the_release_still_hits(tmp_path):
    cache = shutil.copy(Path(__file__).parents[3] / "caches" / "format-1-ngspice.db", tmp_path)
    points = divider_points([WORKS] * 6)
    outputs, _ = simulate(write_divider(tmp_path, "spice"), points, cache=Path(cache))
    # A fresh run would give 15 digits.
    exact = points[:, 1] / points[:, :2].sum(axis=1)
    assert outputs["ratio"].tolist() == [float(f"{ratio:.6e}") for ratio in exact]


def test_a_card_on_the_first_line_is_pointed_out(circuit):
    path = circuit(DIVIDER + SWEEP, title="R3 out 0 1k\n")
    assert "`R3 out 0 1k` is ignored" in warnings_of(path)
    assert not warnings_of(circuit(DIVIDER + SWEEP, title="RC divider for the 5 V rail\n"))
    with pytest.raises(ModelError, match="always the title"):
        warnings_of(circuit(DIVIDER + SWEEP, title="R3 out 0 1k\n", R3=1000))
