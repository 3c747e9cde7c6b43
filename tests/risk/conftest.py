import pytest

from lifecycle_jax import risk

from .examples import impatient


@pytest.fixture(scope="package")
def population():
    with pytest.warns(risk.RiskWarning, match="means off by"):
        return risk.stationary(impatient())


@pytest.fixture(scope="package")
def policy(population):
    return population.policy
