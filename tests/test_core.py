"""The core stays small, and imports run one way."""

import ast
import graphlib
import json
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import onebit as ob

PACKAGE = Path(ob.__file__).parent
EXTENSIONS = ("scene", "prediction", "aware", "joint", "recording", "display", "cli")
FURTHER_MODELS = ("planar", "delay", "manifold", "real_tone", "smooth")
THE_PAPER = """
import json, sys
import onebit as ob
assert set(ob.__all__) <= set(dir(ob))
scenario = ob.Scenario.from_snr(ob.ULA(16), 0.2, 20)
ob.mcrb(scenario), ob.crb(scenario), ob.moments(scenario).second, ob.monte_carlo(scenario, 100)
files = {name: getattr(module, "__file__", None) for name, module in sys.modules.items()}
print(json.dumps({name: f for name, f in files.items() if f and name.startswith("onebit")}))
"""


def lines(paths):
    return sum(len(Path(path).read_text(encoding="utf-8").splitlines()) for path in paths)


def test_the_paper_needs_no_extension_and_few_lines():
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", THE_PAPER]))
    assert {part for name in loaded for part in name.split(".")}.isdisjoint(
        EXTENSIONS + FURTHER_MODELS
    )
    assert lines(loaded.values()) <= 5000


def test_the_package_keeps_to_its_size():
    assert lines(PACKAGE.rglob("*.py")) <= 12_500
    assert lines([PACKAGE / "joint.py"]) <= 250


def imports(node):
    """Yield the relative imports outside functions, those for type checking included."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom) and child.level:
            yield child
        elif not isinstance(child, ast.FunctionDef):
            yield from imports(child)


def test_no_module_imports_one_that_imports_it():
    def name_of(path):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        return ".".join(parts).removesuffix(".__init__")

    paths = {name_of(path): path for path in PACKAGE.rglob("*.py")}
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in imports(ast.parse(path.read_text(encoding="utf-8"))):
            home = resolve_name("." * node.level + (node.module or ""), name_of(path.parent))
            wanted = (f"{home}.{alias.name}" for alias in node.names)
            graph[name] |= {each if each in paths else home for each in wanted}
    graphlib.TopologicalSorter(graph).prepare()  # raises on a cycle
    for name, used in graph.items():
        if name.startswith(("onebit._search", "onebit._support")):
            assert all(each.startswith(("onebit._search", "onebit._support")) for each in used)


def test_every_name_loads_and_an_unknown_one_does_not():
    for module in (ob, ob.models):
        assert all(getattr(module, name).__name__ == name for name in module.__all__)
        with pytest.raises(AttributeError, match="no attribute 'Nothing'"):
            _ = module.Nothing
