"""Linear circuits for tests and benchmarks, and what plain NumPy and ngspice make of them.

A circuit is a dict from an element's name to its nodes or controls, and then its value. Each is
driven by `V1` at the node `in`, with 1 V both DC and AC, and is read at the node `out`.
"""

import json
import subprocess
from fnmatch import fnmatchcase

import numpy as np
from scipy.optimize import minimize

from cutmap_cli import load

ACTIVE = {"R[0-9]*": 0.01, "C[0-9]*": 0.02, "Gm*": 0.3}
"""Tolerances by pattern. Gm sets an amplifier's gain-bandwidth product."""


def netlist(circuit, *cards):
    lines = [" ".join(map(str, (name, *rest))) for name, rest in circuit.items()]
    return "\n".join(["circuit", "V1 in 0 DC 1 AC 1", *lines, *cards, ".end", ""])


def shares(circuit, patterns):
    """The relative tolerance of each element."""
    found = [[s for p, s in patterns.items() if fnmatchcase(name, p)] for name in circuit]
    return np.array([each[-1] if each else 0.0 for each in found])


def write_problem(folder, circuit, patterns, constraints, **keys):
    """Returns the path of the problem file."""
    (folder / "net.cir").write_text(netlist(circuit) if isinstance(circuit, dict) else circuit)
    if isinstance(circuit, dict):
        pairs = zip(circuit, shares(circuit, patterns), strict=True)
        patterns = {name: {"tolerance": f"{100 * s:g}%"} for name, s in pairs if s}
    problem = {"circuit": "net.cir", "parameters": patterns, "constraints": constraints}
    (folder / "net.yaml").write_text(json.dumps(problem | keys))
    return folder / "net.yaml"


def problem_of(*arguments, **keys):
    return load(write_problem(*arguments, **keys))


def over(band, requirement):
    """A constraint on `f` throughout a band, or at DC for a band of None."""
    if band is None:
        return requirement.replace(", f)", ", 0)")
    return {"require": requirement, "for": {"f": {"from": band[0], "to": band[1]}}}


def nominals(circuit):
    return np.array([rest[-1] for rest in circuit.values()], dtype=float)


def pencil(circuit, values):
    """G, C, b and the unknowns' positions in `(G + s C) x = b`, for each row of values."""
    count = {name: {"K": 0, "E": 4, "G": 4}.get(name[0], 2) for name in circuit}
    nodes = {node for name, rest in circuit.items() for node in rest[: count[name]]}
    unknowns = ["0", *sorted(nodes - {"0"} | {"in"}), "V1", *(n for n in circuit if n[0] in "LEH")]
    at = {name: index for index, name in enumerate(unknowns)}
    static, reactive = np.zeros((2, len(values), len(at), len(at)))
    value_of = dict(zip(circuit, values.T, strict=True))

    def stamp(matrix, rows, columns, value):
        for row, down in zip(rows, (1, -1), strict=False):
            for column, across in zip(columns, (1, -1), strict=False):
                matrix[:, at[row], at[column]] += down * across * value

    for name, (*ends, _) in ({"V1": ("in", "0", 1)} | circuit).items():
        kind, value = name[0], value_of.get(name)
        if kind in "VLEH":
            stamp(static, ends[:2], [name], 1)
            stamp(static, [name], ends[:2], 1)
        if kind in "RC":
            stamp(
                reactive if kind == "C" else static, ends, ends, value ** (1 if kind == "C" else -1)
            )
        elif kind in "GF":
            stamp(static, ends[:2], ends[2:], value)
        elif kind in "EH":
            stamp(static, [name], ends[2:], -value)
        elif kind == "L":
            stamp(reactive, [name], [name], -value)
        elif kind == "K":
            for first, second in (ends, ends[::-1]):
                mutual = value * np.sqrt(value_of[first] * value_of[second])
                stamp(reactive, [first], [second], -mutual)
    drive = np.eye(len(at))[at["V1"], 1:]
    return static[:, 1:, 1:], reactive[:, 1:, 1:], drive, {n: i - 1 for n, i in at.items()}


def response(circuit, values, f, node="out"):
    """A node's phasor, for each row of values at its own frequency."""
    static, reactive, drive, at = pencil(circuit, values)
    matrices = static + 2j * np.pi * np.reshape(f, (-1, 1, 1)) * reactive
    return np.linalg.solve(matrices, drive[None, :, None] + 0j)[:, at[node], 0]


def greatest(circuit, patterns, band, measure, seed=0, starts=4):
    """The greatest `measure` of the output that a search finds. Some part does reach it."""
    widths, (low, high) = shares(circuit, patterns), np.log(band) if band else (-np.inf, -np.inf)
    varied = np.flatnonzero(widths)

    def heights(places):
        values = np.tile(nominals(circuit), (len(places), 1))
        values[:, varied] *= 1 + widths[varied] * places[:, :-1]
        f = np.exp(low + (high - low) * (places[:, -1] + 1) / 2) if band else 0.0
        return measure(response(circuit, values, f))

    def slopes(place):
        steps = 1e-6 * np.where(place > 0, -1, 1)
        found = heights(place + np.vstack([0 * place, np.diag(steps)]))
        return found[0], (found[1:] - found[0]) / steps

    places = np.random.default_rng(seed).choice([-1.0, 1.0], (10 * starts, len(varied) + 1))
    even = np.log(np.linspace(*band, len(places) // 2)) if band else np.zeros(len(places) // 2)
    places[:, -1] = np.linspace(-1, 1, len(places))
    places[::2, -1] = np.clip(2 * (even - low) / (high - low) - 1, -1, 1) if band else even
    for place in places:
        for _ in range(2):
            place[:-1] = np.sign(slopes(place)[1][:-1])
    found = [
        minimize(
            lambda place: tuple(-each for each in slopes(place)),
            start,
            jac=True,
            bounds=[(-1, 1)] * len(start),
            options={"maxiter": 40},
        ).x
        for start in places[np.argsort(-heights(places))[:starts]]
    ]
    return float(heights(np.array(found)).max())


def decibels(phasors):
    return 20 * np.log10(np.maximum(abs(phasors), 1e-30))


MEASURES = {
    "db(v(out, f))": decibels,
    "-db(v(out, f))": lambda v: -decibels(v),
    "abs(v(out, f) - v(in, f))": lambda v: abs(v - 1),
    "arg(v(out, f))": np.angle,
    "real(v(out, f)^2)": lambda v: (v * v).real,
    "imag(v(out, f))": np.imag,
}
"""Formulas, and the same of the phasor at `out`."""


def ngspice(text, analysis, vectors):
    """The vectors of an analysis of one point, to 16 digits."""
    prints = "\n".join(f"print {vector}" for vector in vectors)
    control = ".options savecurrents\n" * (analysis == "op")
    control += f".control\nset numdgt=16\n{analysis}\n{prints}\n.endc\n.end"
    deck = text.replace(".end\n", control)
    done = subprocess.run(["ngspice", "-b"], input=deck, capture_output=True, text=True)
    said = dict(line.split(" = ") for line in done.stdout.splitlines() if line.count(" = ") == 1)
    return np.array([complex(*map(float, said[v.lower()].split(","))) for v in vectors])


def random_circuit(rng, nodes=4):
    """Every kind of element. A tree of resistors gives each node a path to ground."""
    names = ["0", "in", *(f"n{i}" for i in range(nodes - 1)), "out"]

    def value(typical):
        return float(f"{typical * 10 ** rng.uniform(-0.7, 0.7):.3g}")

    def pair():
        return tuple(map(str, rng.choice(names, 2, replace=False)))

    circuit = {
        f"R{i}": (names[i], names[rng.integers(1, i)], value(1e3)) for i in range(2, len(names))
    }
    circuit |= {"R20": (*pair(), value(3e3)), "R21": ("out", "0", value(3e3))}
    circuit |= {f"C{i}": (*pair(), value(1e-7)) for i in range(rng.integers(1, 4))}
    gains = {"E": 1.0, "G": 3e-4, "F": 0.5, "H": 500.0}
    for kind in ["L1", "L2", *map(str, rng.choice(list(gains), 2, replace=False))]:
        first, second = pair()
        control = {"L": (), "E": pair(), "G": pair()}.get(kind[0], ("V1",))
        size = value(0.1) if kind[0] == "L" else value(gains[kind]) * int(rng.choice([-1, 1]))
        name = kind if kind[0] == "L" else f"{kind}1"
        circuit[name] = (first, f"x{name.lower()}", *control, size)
        circuit[f"R9{name}"] = (f"x{name.lower()}", second, value(300))
    return circuit | {"K1": ("L1", "L2", round(rng.uniform(0.1, 0.8), 2))}


def amplifier(tag, plus, minus, out):
    """An op-amp with a gain of 1e5, a gain-bandwidth product of 3 MHz, and 50 Ω of output."""
    return {
        f"Gm{tag}": ("0", f"p{tag}", plus, minus, 1e-3),
        f"Rp{tag}": (f"p{tag}", "0", 1e8),
        f"Cp{tag}": (f"p{tag}", "0", 53.05e-12),
        f"Eb{tag}": (f"d{tag}", "0", f"p{tag}", "0", 1.0),
        f"Ro{tag}": (f"d{tag}", out, 50.0),
    }


def _chain(count):
    """The nodes before, between and after some stages."""
    return ["in", *(f"o{i}" for i in range(count - 1)), "out"]


def _short(value):
    return float(f"{value:.4g}")


def ladder(order):
    """A Chebyshev low-pass to 1 MHz with 0.1 dB of ripple, between 50 Ω. The order is odd."""
    spread = np.sinh(np.arcsinh((10**0.01 - 1) ** -0.5) / order)
    angles, omega = np.pi * np.arange(2 * order) / (2 * order), 2e6 * np.pi
    sizes = [2 * np.sin(angles[1]) / spread]
    for k in range(1, order):
        above = 4 * np.sin(angles[2 * k - 1]) * np.sin(angles[2 * k + 1])
        sizes.append(above / (spread**2 + np.sin(angles[2 * k]) ** 2) / sizes[-1])
    nodes = _chain(order // 2 + 1)[1:]
    circuit = {"Rs": ("in", nodes[0], 50.0), "Rl": ("out", "0", 50.0)}
    circuit |= {f"C{k}": (nodes[k], "0", _short(g / 50 / omega)) for k, g in enumerate(sizes[::2])}
    coils = enumerate(sizes[1::2])
    return circuit | {f"L{k}": (*nodes[k : k + 2], _short(g * 50 / omega)) for k, g in coils}


def sallen_key(order):
    """A Butterworth low-pass to 10 kHz, in stages of the second order."""
    circuit, nodes, size = {}, _chain(order // 2), 1 / (2e8 * np.pi)
    for k in range(order // 2):
        damping, a, b, out = np.cos((k + 0.5) * np.pi / order), f"a{k}", f"b{k}", nodes[k + 1]
        circuit |= {f"R1{k}": (nodes[k], a, 1e4), f"R2{k}": (a, b, 1e4)}
        circuit[f"C1{k}"] = (a, out, _short(size / damping))
        circuit[f"C2{k}"] = (b, "0", _short(size * damping))
        circuit |= amplifier(k, b, out, out)
    return circuit


def leapfrog(order):
    """A Butterworth low-pass to 5 kHz, of integrators that all feed back: nothing separates."""
    circuit, nodes = {}, _chain(order)
    for k in range(order):
        out, size = nodes[k + 1], np.sin((k + 0.5) * np.pi / order) / (5e7 * np.pi)
        circuit |= {f"R1{k}": (nodes[k], f"s{k}", 1e4), f"C1{k}": (f"s{k}", out, _short(size))}
        circuit[f"Ei{k}"] = (out, "0", "0", f"s{k}", 1e5)
        if k in (0, order - 1):
            circuit[f"R2{k}"] = (f"s{k}", out, 1e4)
        if k < order - 1:
            circuit[f"En{k}"] = (f"m{k}", "0", "0", nodes[k + 2], 1.0)
            circuit[f"R3{k}"] = (f"m{k}", f"s{k}", 1e4)
    return circuit


def staggered(centres, q):
    """Band-pass stages with multiple feedback."""
    circuit, nodes = {}, _chain(len(centres))
    for k, centre in enumerate(centres):
        size, a, b, out = q / (1e-8 * np.pi * centre), f"a{k}", f"b{k}", nodes[k + 1]
        circuit[f"R1{k}"] = (nodes[k], a, _short(size / 2))
        circuit[f"R2{k}"] = (a, "0", _short(size / (4 * q * q - 2)))
        circuit |= {f"R3{k}": (b, out, _short(size)), f"C1{k}": (a, out, 1e-8)}
        circuit |= {f"C2{k}": (a, b, 1e-8)} | amplifier(k, "0", b, out)
    return circuit


def twin_t():
    """A notch at 50 Hz."""
    low = {"R1": ("in", "a", 31.6e3), "R2": ("a", "out", 31.6e3), "C3": ("a", "0", 2e-7)}
    high = {"C1": ("in", "b", 1e-7), "C2": ("b", "out", 1e-7), "R3": ("b", "0", 15.8e3)}
    return low | high | {"Rl": ("out", "0", 1e6)}


def common_mode():
    """A difference amplifier with both inputs driven, whose nominal gain is 0."""
    minus = {"R1": ("in", "m", 1e4), "R2": ("m", "out", 1e5), "C1": ("m", "out", 1e-10)}
    plus = {"R3": ("in", "p", 1e4), "R4": ("p", "0", 1e5), "C2": ("p", "0", 1e-10)}
    return minus | plus | {"Ea": ("out", "0", "p", "m", 1e6)}


def mesh(side):
    """A square grid of resistors, with `in`, ground and `out` at three of its corners."""
    corners = {(0, 0): "in", (side - 1, side - 1): "0", (0, side - 1): "out"}
    grid = [[corners.get((i, j), f"n{i}_{j}") for j in range(side)] for i in range(side)]
    lines = [*grid, *zip(*grid, strict=True)]
    ends = [line[k : k + 2] for line in lines for k in range(side - 1)]
    return {f"R{k}": (*pair, 1e3) for k, pair in enumerate(ends)}
