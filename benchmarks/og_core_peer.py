"""OG-Core's steady state for the study `og-core`, whose paths by age come on standard input.

It makes OG-Core a closed economy with no corporate tax or pension, and needs no network.
"""

import json
import logging
import sys
import tempfile
import time

import numpy as np
from ogcore import SS
from ogcore.parameters import Specifications

BIRTHS, KEPT, PROGRESSIVITY, TYPES = 0.005, 0.85, 0.181, 7
SWITCHED_OFF = {
    "zeta_K": [0.0],
    "zeta_D": [0.0],
    "initial_foreign_debt_ratio": 0.0,
    "r_gov_shift": [0.0],
    "cit_rate": [[0.0]],
    "replacement_rate_adjust": [[0.0]],
}
INPUTS = {
    "sigma": 1.5,
    "beta_annual": [0.96] * TYPES,
    "chi_b": [40.0] * TYPES,
    "g_y_annual": 0.02,
    "debt_ratio_ss": 0.6,
    "alpha_T": [0.05],
    "tau_c": [[0.05]],
    "use_zeta": True,
    "tax_func_type": "HSV",
    "initial_guess_TR_SS": 0.033,
}


def specification(given: dict[str, np.ndarray], folder: str) -> Specifications:
    model = Specifications(baseline=True, output_base=folder, baseline_dir=folder)
    schedule = [[[KEPT * model.mean_income_data**PROGRESSIVITY, PROGRESSIVITY]]]
    schedules = dict.fromkeys(("etr_params", "mtrx_params", "mtry_params"), schedule)
    model.update_specifications(SWITCHED_OFF | INPUTS | schedules)
    np.testing.assert_allclose(np.ravel(model.lambdas), given["shares"])

    survival = given["survival"][:-1]
    by_age = np.cumprod(np.append(1, survival / (1 + BIRTHS)))
    by_age /= by_age.sum()
    model.rho[:] = np.append(1 - survival, 1)
    model.imm_rates[:] = 0
    model.omega_SS = model.omega[:] = by_age
    model.g_n_ss = model.g_n[:] = BIRTHS
    model.zeta = model.eta[:] = np.outer(by_age, given["shares"])  # all inherit and receive alike
    model.e[:] = np.outer(given["efficiency"], given["ability"])
    model.chi_n[:] = 20 * given["leisure_weight"]
    model.b_ellipse, model.upsilon = 0.6, 2.8
    return model


if __name__ == "__main__":
    logging.disable(logging.INFO)
    with tempfile.TemporaryDirectory() as folder:
        model = specification({k: np.array(x) for k, x in json.load(sys.stdin).items()}, folder)
        start = time.perf_counter()
        found = SS.run_SS(model, client=None)
        seconds = time.perf_counter() - start
    print(json.dumps({"r": float(found["r"]), "K": float(found["K"]), "seconds": seconds}))
