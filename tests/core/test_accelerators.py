"""Programs as they are lowered for a GPU, in float32, which needs no GPU."""

import json
import re

import jax
import numpy as np
import pytest
from typer.testing import CliRunner

import lifecycle_jax as lc
from lifecycle_jax.cli.commands import app
from lifecycle_jax.study.commands import device

ROWS = 2**19
LIFE = {"first_age": 1, "last_age": 20, "retirement_age": 16, "wage": 1.0, "wealth_floor": 0}
LIFE |= {"interest": 0.03, "alpha": 1.5, "gamma": 0.5}


def wealth(discount, _=None):
    return lc.solve(lc.household(**LIFE, discount=discount)).wealth


def with_stocks(discount):
    risks = {"permanent": lc.risk.lognormal(0.1, 3), "stocks": lc.risk.normal(0.06, 0.2, 3)}
    params = lc.household(**LIFE | {"alpha": 0}, discount=discount[0])
    return lc.risk.solve_life_cycle(params, **risks, grid_points=20).mean_stock_share


def reform(discount):
    people = {"efficiency": [1, 1, 1, 0], "survival": 0.9, "alpha": 1.5, "gamma": 0.5}
    before = lc.economy.Economy(**people, discount=discount[0], capital_share=0.3, depreciation=0.3)
    return lc.economy.transition(before, before.replace(pension_tax=0.1), years=20).interest


PROGRAMS = {name: device.WORKS[name][0] for name in list(device.WORKS)[1:-1]} | {
    "a sum": lambda discount: lc.weighted_sum(wealth, discount),
    "retirement": lambda discount: (
        lc.models.choose_retirement(
            [15, 16],
            **{k: x for k, x in LIFE.items() if k != "retirement_age"},
            discount=discount[:, None],
        ).shares
    ),
    "stocks": with_stocks,
    "a transition": reform,
}


def lowered(program, platform, rows=ROWS):
    with jax.enable_x64(False):
        discount = jax.ShapeDtypeStruct((rows,), np.float32)
        return jax.export.export(jax.jit(program), platforms=[platform])(discount).mlir_module()


def longest_loop(text):
    """The largest count that a loop runs up to."""
    constants, counts = {}, [0]
    pattern = r"(%\w+) = stablehlo.constant dense<(\d+)>|cond \{\s+\S+ = \S+ +LT, \S+ (%\w+)"
    for name, value, limit in re.findall(pattern, text):
        constants[name] = value
        counts.append(int(constants.get(limit) or 0) if limit else 0)
    return max(counts)


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_gpu_has_no_long_loop_no_call_to_the_host_and_no_rounded_product(name):
    text = lowered(PROGRAMS[name], "cuda", 64 if name == "lives under risk" else ROWS)
    assert 0 < longest_loop(text) <= 300
    assert not re.search(
        r"custom_call @\w*(callback|lapack)|xla_cpu|stablehlo\.(send|outfeed)", text
    )
    products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", text)
    assert all("HIGHEST" in line for line in products)


def test_a_cpu_does_loop_over_blocks_and_gets_its_hints():
    text = lowered(PROGRAMS["retirement"], "cpu")
    assert longest_loop(text) > 2000
    assert "xla_cpu" in text


@pytest.mark.parametrize(("flaw", "code"), [(0, 0), (5e-4, 1), (np.nan, 1)])
def test_the_check_of_a_device_fails_where_float32_is_rounded_further(flaw, code, monkeypatch):
    def work(discount):
        return discount**2 * (1 + (flaw if discount.dtype == np.float32 else 0))

    monkeypatch.setattr(device, "WORKS", {"squares": (work, 2)})
    ran = CliRunner().invoke(app, ["check-device", "--households", "10", "--json"])
    checks = json.loads(ran.stdout, parse_constant=pytest.fail)["checks"]
    assert ran.exit_code == code
    assert [(x["rows"], x["ok"]) for x in checks] == [(5, True), (5, code == 0)]
