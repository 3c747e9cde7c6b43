"""Compiling takes most of these tests' time, so they skip LLVM's optimizer."""

import pytest

from tests.reference import unoptimized


@pytest.fixture(autouse=True, scope="package")
def _compile_quickly():
    with unoptimized():
        yield
