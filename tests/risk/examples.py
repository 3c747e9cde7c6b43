"""The households that the tests share. Most have one shape, so that they share compiled code."""

import math

from lifecycle_jax import risk

PUBLISHED = {"discount": 0.9822435537831447, "alpha": 0.7864334221640324}


def published(**changes):
    """sequence-jacobian's one-asset HANK household, where mean assets are 5.6 and mean e n is 1."""
    chain = risk.rouwenhorst(7, 0.966, unconditional_sd=0.5)
    skill = chain.levels(mean=1)
    fields = {
        "interest": 0.005,
        "risk_aversion": 2,
        "nu": 2,
        "wage": skill / 1.2,
        "transfer": (1 / 6 - 0.028) * skill,
        "transition": chain.transition,
        "asset_grid": risk.asset_grid(0, 150, 500, shift=0.25),
        "max_labor": math.inf,
    }
    return risk.Household(**PUBLISHED | fields | changes)


def zhao(**changes):
    """Zhao's endogenous labor example, on 60 points. The top of the grid binds."""
    chain = risk.tauchen(3, 0.95, shock_sd=0.075, mean=0.5, width=2)
    fields = {
        "discount": 0.99,
        "interest": 0.02,
        "risk_aversion": 2,
        "alpha": 3,
        "nu": 1,
        "wage": chain.levels(),
        "transfer": [0.0, 0.0, 0.0],
        "transition": chain.transition,
        "asset_grid": risk.asset_grid(0.05, 100, 60, shift=5),
    }
    return risk.Household(**fields | changes)


def impatient(**changes):
    """A household of the same shape that meets the borrowing limit and the cap on labor."""
    chain = risk.rouwenhorst(3, 0.8, unconditional_sd=0.6)
    fields = {
        "discount": 0.93,
        "alpha": 1.2,
        "wage": chain.levels(),
        "transfer": [0.05, 0.02, -0.1],
        "transition": chain.transition,
        "asset_grid": risk.asset_grid(-0.3, 30, 60, shift=0.5),
    }
    return zhao(**fields | changes)
