import pytest

from ..reference import unoptimized


@pytest.fixture(autouse=True, scope="package")
def _compile_quickly():
    with unoptimized():
        yield
