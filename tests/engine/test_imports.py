"""No module of the engine imports itself by way of others, even late."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import cutmap_cli.engine


def test_the_engine_has_no_import_cycle():
    folder = Path(cutmap_cli.engine.__file__).parent
    graph = {
        ".".join(path.relative_to(folder.parents[1]).with_suffix("").parts): {
            node.module
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom)
        }
        for path in folder.rglob("*.py")
    }
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("cutmap_cli.engine.master") < order.index("cutmap_cli.engine.methods")
