"""Compiling dominates here. Only test_solve.py, which checks digits, keeps LLVM's optimizer."""

import pytest

from ..reference import unoptimized


@pytest.fixture(autouse=True, scope="module")
def _compile_quickly(request):
    with unoptimized(not request.module.__name__.endswith("test_solve")):
        yield
