"""The shipped studies of the whole US life, and of the age of retirement."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lifecycle_jax as lc


def test_us_life_from_an_installed_wheel_finds_what_scipy_finds_over_ipopt(tmp_path_factory):
    site, root = tmp_path_factory.mktemp("site"), Path(__file__).parents[2]
    install = ["install", "-q", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    subprocess.run([sys.executable, "-m", "pip", *install, "--target", site, root], check=True)
    (program,) = site.glob("*/lifecycle-jax*")
    env = os.environ | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(site / "cache")}
    line = [program, "calibrate", "us-life", "--out", "out"]
    done = subprocess.run(line, env=env, capture_output=True, text=True, check=True)
    assert "rejects the model" in done.stdout
    assert "leisure_weight[age 79]" in done.stdout

    record = lc.study.load_record("out/record.json")
    fit = record.summary
    assert fit["loss"] == pytest.approx(135.18546, abs=1e-5)
    assert fit["j_test"]["dof"] == 61
    weights = [13.2156, 7.9372, 6.2220, 5.0057, 5.4441, 7.0020, 12.9686, 25.0876]
    assert fit["estimate"].pop("leisure_weight") == pytest.approx(weights, abs=1e-4)
    expected = {"discount": 0.985997, "bequest_weight": 63.142, "initial_wealth": 0.173139}
    assert fit["estimate"] == pytest.approx(expected, rel=1e-5)
    assert [fit["se"][k] for k in expected] == pytest.approx([0.00234, 14.1, 0.0205], rel=4e-3)
    assert [round(x, n) for x, n in zip(fit["rms_miss"], (0, 2), strict=True)] == [42, 0.67]
    assert [x.title for x in record.figures["fit"]] == ["Annual hours", "Wealth over income"]
    assert Path("out/fit.png").read_bytes().startswith(b"\x89PNG")


def test_us_retirement_finds_the_documented_fit():
    study = lc.study.load("us-retirement")
    (target,) = study.content.target
    assert target.se[0] == pytest.approx(np.sqrt(0.7849 * 0.2151 / 1130))
    record = lc.study.calibrate(study)
    expected = {"work_cost": 2.49585, "taste_scale": 15.2647}
    assert record.summary["estimate"] == pytest.approx(expected, rel=1e-5)
    at_work = lc.to_pandas(record.tables["plan"]).share_at_work.loc[55:75].to_numpy()
    loss = np.sum(((at_work - target.value) / target.se) ** 2)
    assert [loss, record.summary["loss"]] == pytest.approx([73.7085, 73.7085], abs=1e-3)
