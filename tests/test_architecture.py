"""Imports point one way, and the manual names all that is public."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest

import lifecycle_jax as lc

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"base"},
    {"numerics"},
    {"core"},
    {"analysis", "estimation"},
    {"models"},
    {"risk"},
    {"economy"},
    {"tables"},
    {"study"},
    {"cli"},
]
KNOW_NO_MODEL = {"estimation", "tables"}


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {name_of(path): path for path in (ROOT / "lifecycle_jax").rglob("*.py")}


def imports_of(module):
    """The package's modules that one imports, inside functions and for type checkers too."""
    parent = name_of(MODULES[module].with_name("__init__.py"))
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), parent)
            if source in MODULES:
                names = (f"{source}.{alias.name}" for alias in node.names)
                yield from (name if name in MODULES else source for name in names)


@pytest.mark.parametrize("package", sorted(set().union(*LAYERS)))
def test_a_layer_imports_only_from_above(package):
    level = next(i for i, layer in enumerate(LAYERS) if package in layer)
    inside = [module for module in MODULES if module.split(".")[1:2] == [package]]
    used = {name.split(".")[1] for module in inside for name in imports_of(module)}
    assert used
    assert used <= {package}.union(*LAYERS[: 2 if package in KNOW_NO_MODEL else level])


def test_no_imports_run_in_a_circle():
    graph = {module: set(imports_of(module)) for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_every_package_has_a_layer():
    packages = {path.parent.name for path in (ROOT / "lifecycle_jax").glob("*/__init__.py")}
    assert packages == set().union(*LAYERS)


@pytest.mark.parametrize("module", [lc, lc.models, lc.economy, lc.risk, lc.study])
def test_the_api_page_names_everything_public(module):
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert set(module.__all__) <= words
    assert all(hasattr(module, name) for name in module.__all__)
