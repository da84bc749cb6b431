"""The package's imports follow the layers of docs/architecture.md."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import cutmap_cli

PACKAGE = Path(cutmap_cli.__file__).parent
LAYERS = [
    "arrays",
    "errors",
    "arithmetic",
    "expressions",
    "netlist",
    "circuit",
    "problem",
    "models",
    "tuning",
    "proof",
    "search",
    "engine",
    "studies",
    "render",
    "cli",
]
ENTRY_POINTS = {"__init__", "__main__"}


def faults(layer, source):
    """What this source of a module in this layer does that it may not."""
    found = []
    may_print = LAYERS.index(layer) >= LAYERS.index("render")
    for node in ast.walk(ast.parse(source)):
        imported = []
        if isinstance(node, ast.Import):
            imported = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imported = [f"{node.module}.{alias.name}" for alias in node.names]
            found += ["a relative import"] * bool(node.level)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") == "print":
            found += ["print"] * (not may_print)
        for name in imported:
            top, second = [*name.split("."), ""][:2]
            above = top == "cutmap_cli" and second in LAYERS[LAYERS.index(layer) + 1 :]
            if above or (top in ("click", "rich") and not may_print):
                found.append(name)
    return found


def test_no_module_imports_from_a_later_layer_or_prints_too_early():
    found = {}
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if layer not in ENTRY_POINTS and (wrong := faults(layer, path.read_text("utf-8"))):
            found[str(path.relative_to(PACKAGE))] = wrong
    assert found == {}


@pytest.mark.parametrize(
    "source",
    [
        "from cutmap_cli.studies.run import Run",
        "from cutmap_cli import cli",
        "import rich",
        "print()",
    ],
)
def test_the_check_sees_each_kind_of_fault(source):
    assert faults("engine", source)


def test_the_public_api_is_whole():
    for name in cutmap_cli.__all__:
        assert getattr(cutmap_cli, name).__name__ == name


def test_the_engine_has_no_import_cycle():
    imports = {}
    for file in (PACKAGE / "engine").rglob("*.py"):
        module = ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts)
        nodes = [n for n in ast.walk(ast.parse(file.read_bytes())) if isinstance(n, ast.ImportFrom)]
        imports[module] = {n.module for n in nodes}
        imports[module] |= {f"{n.module}.{alias.name}" for n in nodes for alias in n.names}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("cutmap_cli.engine.master") < order.index("cutmap_cli.engine.methods")
