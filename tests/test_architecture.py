"""Imports point one way, and the manual names all that is public."""

import ast
import importlib.util
import re
from pathlib import Path

import pytest

import lifecycle_jax as lc

ROOT = Path(__file__).parents[1]
LAYERS = [{"core"}, {"analysis", "estimation"}, {"models"}, {"economy", "risk"}, {"study"}, {"cli"}]


def imports_of(package):
    for path in (ROOT / "lifecycle_jax" / package).rglob("*.py"):
        parent = ".".join(path.relative_to(ROOT).parent.parts)
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), parent)
                yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", sorted(set().union(*LAYERS)))
def test_a_layer_imports_only_from_above(package):
    level = next(i for i, layer in enumerate(LAYERS) if package in layer)
    used = {name.split(".")[1] for name in imports_of(package) if name.startswith("lifecycle_jax.")}
    assert used
    assert used <= {package}.union(*LAYERS[:level])


def test_every_package_has_a_layer():
    packages = {path.parent.name for path in (ROOT / "lifecycle_jax").glob("*/__init__.py")}
    assert packages == set().union(*LAYERS)


@pytest.mark.parametrize("module", [lc, lc.models, lc.economy, lc.risk, lc.study])
def test_the_api_page_names_everything_public(module):
    words = set(re.findall(r"\w+", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert set(module.__all__) <= words
    assert all(hasattr(module, name) for name in module.__all__)
