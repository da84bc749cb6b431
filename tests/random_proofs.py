"""Seeded problems for the prover, each with its answer by brute force in plain NumPy.

Each asks for `abs(value) <= limit`. `need(parts)` is the least limit that those parts can meet.
"""

import re
from types import SimpleNamespace

import numpy as np
import yaml

from cutmap_cli.models.evaluator import Evaluator
from cutmap_cli.models.limits import Limits
from cutmap_cli.models.margins import Margins
from cutmap_cli.problem.loader import loads
from cutmap_cli.proof.budget import DEFAULT_WORK, Budget
from cutmap_cli.proof.decoupling import decoupled_proof
from cutmap_cli.proof.proof_problem import ProofProblem
from cutmap_cli.proof.prover import prove

NAMES = "sin", "exp", "floor", "ceil", "sign", "mod", "abs", "sqrt"
FUNCTIONS = {name: getattr(np, name) for name in NAMES}
FUNCTIONS |= {"where": np.where, "round": lambda x: np.trunc(x + np.copysign(0.5, x))}


def computed(formula, **values):
    with np.errstate(all="ignore"):
        return eval(re.sub(r"\bif\(", "where(", formula).replace("^", "**"), FUNCTIONS | values)


class RandomProblem:
    slack = 1e-6
    """By how much `need` may be too high."""

    def attempt(self, limit, effort):
        """The proof, after checking it against brute force."""
        row = f"abs({self.value}) <= {limit}"
        rows = [f"-{limit} <= {self.value} <= {limit}"] if self.seed % 2 else [row]
        text = yaml.safe_dump(self.file | {"constraints": rows}, sort_keys=False)
        problem = loads(text).with_carriers()
        proof = prove(Evaluator(problem), problem.design, effort=effort)
        assert proof.bounds.min() <= limit - self.worst + self.slack, text
        if proof.counterexample is not None:
            assert self.need(proof.counterexample.part[None, :2])[0] > limit - self.doubt, text
        return proof

    def check(self, effort):
        """Whether a generous limit is proved. One that is too tight must not be."""
        if not np.isfinite(self.worst):
            assert not self.attempt(1000, effort).proved
            return False
        if self.worst > 3 * self.slack:
            assert not self.attempt(round(self.worst - 2 * self.slack, 9), effort).proved
        return self.attempt(round(1.1 * self.worst + 0.1, 9), effort).proved

    def parts(self, rng, count):
        return np.clip(rng.uniform(-1.2, 1.2, (count, 2)), -1, 1)


class Trimmed(RandomProblem):
    """Jumps, a continuous or discrete trim, and perhaps conditions and corners."""

    doubt = 0.02
    """By how much `need` may be too low, for the grid along a range of conditions."""

    def __init__(self, seed):
        rng, self.seed = np.random.default_rng(seed), seed
        reach = rng.choice([0.6, 1.5, 3])
        self.relative = rng.random() < 0.3
        trim = {"nominal": 4, "tuning": f"{25 * reach}%" if self.relative else float(reach)}
        self.settings, self.slack = np.linspace(-reach, reach, 1201), 0.02
        if rng.random() < 0.5:
            count = rng.integers(2, 12)
            self.settings = np.unique(np.linspace(-reach, reach, count).round(2 - count % 2))
            shown = [f"{25 * s:.6g}%" if self.relative else s for s in self.settings.tolist()]
            trim["tuning"], self.slack = {"values": shown}, 1e-6
        unit = {"nominal": 0, "tolerance": 1}
        self.file = {"parameters": {"x": unit, "y": dict(unit), "t": trim}}
        terms, self.conditions, self.corners = ["(t - 4)", "0.6*x"], np.zeros(1), np.zeros(1)
        terms += [self._term(rng, ["x", "y", "(t - 4)", "(x + t)", "x*y"]) for _ in range(2)]
        if kind := rng.integers(3):
            self.conditions = np.linspace(-1, 1, 3 if kind == 1 else 15)
            self.file["conditions"] = {"c": [-1, 0, 1] if kind == 1 else {"from": -1, "to": 1}}
            terms.append(rng.choice(["0.2*c", "0.1*c*t", "0.3*c^2*x", "0.2*abs(c - y)"]))
        if rng.random() < 0.5:
            self.corners = np.array([-1.0, 0.5])
            self.file["corners"] = {"slow": {"k": -1}, "fast": {"k": 0.5}}
            terms.append(rng.choice(["0.7*k", "0.1*k*t", "0.3*k*y"]))
        self.doubt = 0.04 if kind == 2 else 1e-9
        self.value = " + ".join(terms)
        self.worst = self.need(self.parts(rng, 60 if len(self.settings) > 99 else 3000)).max()

    def _term(self, rng, names):
        a, b = rng.choice(names, 2)
        a = f"({a} + {rng.uniform(-1, 1):.3f})"
        shapes = [
            *(f"{name}({a})" for name in ("floor", "ceil", "round", "sign", "sin")),
            f"mod({a}, 0.7)",
            f"if({a} < {b}, 1, -1)",
            f"if({a} > 0, sqrt({a}), {b})",
        ]
        return f"{rng.uniform(-0.5, 0.5):.2f}*{rng.choice(shapes)}"

    def need(self, parts):
        """For every corner, one setting, under every condition."""
        x, y = parts.T[..., None, None, None]
        k, t, c = np.ix_(self.corners, 4 + self.settings, self.conditions)
        sizes = abs(computed(self.value, x=x, y=y, k=k, t=t, c=c))
        return sizes.max(axis=3).min(axis=2).max(axis=1)


class Implicit(RandomProblem):
    """Up to three solutions for u, or none. A second unknown, w, may be coupled to it."""

    doubt = 1e-3
    """By how much `need` may be too low, for a solution within a grid step of a jump or a fold."""

    def __init__(self, seed):
        rng, self.seed = np.random.default_rng(seed), seed
        a, b, c, d, e = rng.uniform(-1, 1, 5).round(2)
        self.residual = rng.choice(
            [
                f"u^3 + ({a} + 0.5*x)*u + {b}*y + {c}",
                f"u^2 + {a}*u*x + 0.4*y - 0.8 + {c}",
                f"(1.5 + x)*(exp(u/0.2) - 1) + 5*u + {b} + y",
                f"sin(2*u + {a}*x) + 0.6*u + {b}*y",
                f"u + {a}*floor(u + x) + {b}*y",
                f"u*abs(u) + if(x > {a}, 1, 0.2)*u + y + {c}",
            ]
        )
        self.bounds = float(rng.choice([-2.5, -2.5, -0.7])), 2.5
        self.value = f"u + {d}*u^2*x + {e}*y"
        unit = {"nominal": 0, "tolerance": 1}
        self.file = {
            "parameters": {"x": unit, "y": dict(unit)},
            "unknowns": {"u": {"bounds": list(self.bounds)}},
            "equations": [f"{self.residual} = 0"],
        }
        if rng.random() < 0.5:
            # Together these say that the residual is 0, and that w = u*(1 + y/4).
            self.file["unknowns"]["w"] = {"bounds": [-4, 4]}
            slip = "(w - u*(1 + y/4))"
            self.file["equations"] = [f"{self.residual} = (2 + x)*{slip}", f"{slip}*(3 + u) = 0"]
        self.worst = self.need(self.parts(rng, 150)).max()

    def solutions(self, parts):
        """The part of each and its value, by bisection from the changes of sign on a grid."""
        grid, (x, y) = np.linspace(*self.bounds, 400_000 // len(parts) // 2 * 2), parts.T
        signs = computed(self.residual, u=grid, x=x[:, None], y=y[:, None]) > 0
        owners, cells = np.nonzero(signs[:, 1:] != signs[:, :-1])
        low, high, given = grid[cells], grid[cells + 1], {"x": x[owners], "y": y[owners]}
        for _ in range(45):
            middle = (low + high) / 2
            same = (computed(self.residual, u=middle, **given) > 0) == signs[owners, cells]
            low, high = np.where(same, middle, low), np.where(same, high, middle)
        real = abs(computed(self.residual, u=low, **given)) < 1e-7
        return owners[real], low[real]

    def need(self, parts):
        owners, u = self.solutions(parts)
        sizes = np.full(len(parts), -1.0)
        x, y = parts[owners].T
        np.maximum.at(sizes, owners, abs(computed(self.value, u=u, x=x, y=y)))
        return np.where(sizes < 0, np.inf, sizes)


class Coupled(RandomProblem):
    """Two trims that both move two values, one of them perhaps under a condition."""

    slack = 0.02

    def __init__(self, seed):
        rng, self.seed = np.random.default_rng(seed), seed
        a, b, c, d, e = rng.uniform(-1, 1, 5).round(2)
        self.reach = float(rng.choice([0.7, 1, 1.5]))
        extra = rng.choice(["c*s", "c*x", "floor(s + y)"])
        self.values = [
            f"t + {a}*s/2 + 0.6*x + 0.2*sin(t*y + {b}) + 0.05*{extra}",
            f"s*exp({c}*x/4) + {d}*t/2 + 0.6*y + 0.2*{e}*(t - x)^2 + 0.01*c",
        ]
        unit, trim = {"nominal": 0, "tolerance": 1}, {"nominal": 0, "tuning": self.reach}
        self.file = {"parameters": {"x": unit, "y": dict(unit), "t": trim, "s": dict(trim)}}
        self.file["conditions"] = {"c": {"from": -1, "to": 1} if seed % 2 else [-1, 1]}
        self.worst = self.need(self.parts(rng, 40)).max()

    def attempt(self, limit, effort):
        """By the rule for all trims together, which the prover itself tries only second."""
        rows = [f"abs({value}) <= {limit}" for value in self.values]
        problem = loads(yaml.safe_dump(self.file | {"constraints": rows}, sort_keys=False))
        subject = ProofProblem(problem, Margins(problem.requirements), problem.design)
        bounds = decoupled_proof(subject, Budget(DEFAULT_WORK * effort, Limits()))
        assert bounds is None or bounds.min() <= limit - self.worst + self.slack
        return SimpleNamespace(proved=bounds is not None)

    def need(self, parts):
        grid = np.linspace(-self.reach, self.reach, 201)
        t, s, c = np.ix_(grid, grid, [-1.0, 1.0])
        sizes = (
            np.maximum(*(abs(computed(value, x=x, y=y, t=t, s=s, c=c)) for value in self.values))
            for x, y in parts
        )
        return np.array([each.max(axis=2).min() for each in sizes])
