import pytest

from lifecycle_jax import risk

from ..reference import unoptimized
from .examples import impatient


@pytest.fixture(scope="package", autouse=True)
def _compile_quickly():
    with unoptimized():
        yield


@pytest.fixture(scope="package")
def population():
    return risk.stationary(impatient())


@pytest.fixture(scope="package")
def policy(population):
    return population.policy
