"""What a life may have beside its Markov state: reading it, and what goes with what."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...base.checks import (
    FINITE,
    NONNEGATIVE,
    POSITIVE,
    Domain,
    Numbers,
    as_floats,
    is_traced,
    name_period,
    require,
)
from ...base.errors import ParameterError, warn
from ...base.labels import paths_by_age
from ...core.forms import FORMS, CobbDouglas, ConstantFrisch, Elliptical, Separable
from ...core.params import Params
from .. import markov
from ..inputs import require_number
from ..shocks import Shock
from ..status import RiskWarning
from .risks import Risks

SHOCKS = {
    "permanent": POSITIVE,
    "transitory": NONNEGATIVE,
    "stocks": POSITIVE,
    "initial_wealth": FINITE,
}
NUMBERS = {"risk_aversion": POSITIVE, "taste_scale": NONNEGATIVE, "consumption_floor": POSITIVE}

_ADDS_UP = (type(None), Separable, ConstantFrisch, Elliptical)
_SAME = 1e-6  # the difference within which two exponents are the same, in either precision


class Requirement(NamedTuple):
    """Something that must hold of the numbers, in each period if it is a path."""

    holds: Any
    field: str
    reason: str


def with_extensions(risks: Risks, params: Params, lived: Any, given: dict[str, Any]) -> Risks:
    """`risks` with those of `SHOCKS` and `NUMBERS` that are `given`, checked against `params`."""
    given = {name: x for name, x in given.items() if x is not None}
    fields: dict[str, Any] = {k: _shock(k, given[k], params, lived) for k in SHOCKS if k in given}
    if "risk_aversion" in given:
        fields["risk_aversion"] = require_number("risk_aversion", given["risk_aversion"], POSITIVE)
    if "consumption_floor" in given:
        fields["consumption_floor"] = _path(
            "consumption_floor", given["consumption_floor"], params, lived
        )
    scale = require_number("taste_scale", given.get("taste_scale", 0), NONNEGATIVE)
    if risks.options is not None:
        fields["taste_scale"] = scale
    elif not is_traced(scale) and float(scale):
        warn("taste_scale has no effect without options. Give some, or leave it out.", RiskWarning)
    risks = risks._replace(**fields)
    _refuse_what_cannot_be_honored(params, risks)
    if fields and not is_traced((params, risks)):
        _check(jax.device_get(params), jax.device_get(risks), lived)
    return risks


def requirements(params: Params, risks: Risks, lived: Any) -> list[Requirement]:
    """What the extensions ask of the numbers. It takes NumPy's arrays or JAX's."""
    found = []
    if risks.permanent is not None:
        found += _scaling(params, risks, lived)
    if risks.risk_aversion is not None:
        reason = "Epstein-Zin needs fixed labor (alpha = 0) or CobbDouglas()"
        bundled = isinstance(params.preferences, CobbDouglas) | (_leisure(params) == 0)
        found.append(Requirement(bundled | ~lived, "risk_aversion", reason))
        if params.bequest is not None and params.bequest.elasticity is not None:
            reason = "under Epstein-Zin a bequest's elasticity must be gamma. Leave it out"
            same = abs(params.bequest.elasticity - params.gamma) < _SAME
            found.append(Requirement(same, "risk_aversion", reason))
    ends = ~lived | (lived.cumsum() == lived.sum())
    k_min = -np.inf if params.k_min is None else params.k_min
    if risks.stocks is not None:
        reason = "no one may borrow. Set wealth_floor (k_min) to 0 or more"
        found.append(Requirement((k_min >= 0) | ends, "stocks", reason))
    if risks.consumption_floor is not None:
        reason = (
            "whoever takes it carries nothing over, and owes nothing. Set wealth_floor (k_min) to 0"
        )
        found.append(Requirement((k_min == 0) | ends, "consumption_floor", reason))
    return found


def are_valid(params: Params, risks: Risks, lived: Any) -> Any:
    """The checks of `with_extensions`, for values that a JAX transformation hid from it."""
    checks = [x.holds for x in requirements(params, risks, lived)]
    for name, domain in (SHOCKS | NUMBERS).items():
        if isinstance(x := getattr(risks, name), Shock):
            checks += [domain.holds(x.values), markov.are_shares(x.chances)]
        elif x is not None:
            checks.append(domain.holds(x) | (x.ndim > 0 and ~lived))
    return jnp.stack([jnp.all(check) for check in checks]).all() if checks else True


def goods_share(params: Any) -> Any:
    """The power of consumption in the period's bundle, for `Params` or a `Life`."""
    return 1 / (1 + _leisure(params)) if isinstance(params.preferences, CobbDouglas) else 1.0


def _leisure(params: Any) -> Any:
    return params.alpha * (1 if params.leisure_weight is None else params.leisure_weight)


def _scaling(params: Params, risks: Risks, lived: Any) -> list[Requirement]:
    """Utility must be one power of money throughout, or its logarithm."""
    curvature, form = 1 - 1 / params.gamma, type(params.preferences)
    is_log, degree = abs(curvature) < _SAME, goods_share(params) * curvature + 0 * lived
    scales = (form is CobbDouglas) | (_leisure(params) == 0) | ((form in _ADDS_UP) & is_log)
    first = degree[lived.argmax()]
    reasons = {
        "utility must scale with income: use fixed labor (alpha = 0), CobbDouglas(), or gamma = 1 "
        "with a form that adds up": scales | ~lived,
        "under CobbDouglas() utility scales only if leisure_weight is the same at every age, or "
        "gamma is 1": (abs(degree - first) < _SAME) | ~lived,
    }
    if params.bequest is not None:
        own = params.gamma if params.bequest.elasticity is None else params.bequest.elasticity
        reason = (
            "a bequest must scale as consumption does: its elasticity must be gamma, or under "
            "CobbDouglas(), 1 / (1 - (1 - 1/gamma) / (1 + alpha))"
        )
        reasons[reason] = abs(1 - 1 / own - first) < _SAME
    if risks.options is not None:
        reasons["the costs and taste shocks of options scale only at gamma = 1"] = is_log
    return [Requirement(holds, "permanent", reason) for reason, holds in reasons.items()]


def _refuse_what_cannot_be_honored(params: Params, risks: Risks) -> None:
    def has(name: str) -> bool:
        return getattr(risks, name) is not None

    own_form = type(params.preferences) not in (type(None), *FORMS.values())
    kinked = "options" if has("options") else "consumption_floor"
    conflicts = [
        ("permanent", params.tax is not None, "a tax schedule, which does not scale with income"),
        ("permanent", own_form, "a utility of your own, which may not scale with income"),
        ("risk_aversion", own_form, "a utility of your own, which has no known bundle"),
        (
            "risk_aversion",
            has("survival"),
            "survival by state: v has no level to set against death",
        ),
        ("risk_aversion", not risks.is_concave, f"{kinked}, whose utility must add up over shocks"),
        ("stocks", not risks.is_concave, f"{kinked}: the best share would need a global search"),
        ("stocks", params.tax is not None and params.tax.on == "income", 'a tax on="income"'),
    ]
    for name, clashes, other in conflicts:
        if clashes and has(name):
            message = f"{name} cannot be honored beside {other}. Leave one of them out."
            raise ParameterError(message, field=name)


def _check(params: Params, risks: Risks, lived: np.ndarray) -> None:
    with np.errstate(all="ignore"):  # the solver names a number that is outside its domain
        found = requirements(params, risks, lived) if params.gamma > 0 else []
    for holds, field, reason in found:
        if not np.all(holds):
            period = int(np.argmin(holds)) if np.ndim(holds) else None
            place = "" if period is None else f" at {name_period(period, params.first_age)}"
            message = f"{field} cannot be honored{place}: {reason}."
            raise ParameterError(
                message, field=field, period=period if period is None else period + 1
            )
    if risks.initial_wealth is not None and params.k1:
        warn(
            f"The distribution of initial_wealth replaces the household's own (k1), which is "
            f"{params.k1:.6g}. Add it to the values if you meant both.",
            RiskWarning,
        )
    if (stocks := risks.stocks) is not None:
        worst = np.where(np.asarray(stocks.chances) > 0, stocks.values, np.inf).min(-1)
        for period in np.flatnonzero(lived & (lived.cumsum() > 1) & (worst > params.B))[
            :1
        ].tolist():
            warn(
                f"Stocks beat bonds in every draw at {name_period(period, params.first_age)}, so "
                "everyone holds only stocks. Their values are gross returns: use more points, or a "
                "wider spread.",
                RiskWarning,
            )


def _shock(name: str, shock: Any, params: Params, lived: Any) -> Shock:
    """With one row, or one for each period."""
    if not isinstance(shock, Shock):
        message = f"{name} is {shock!r:.60}, but must be an lc.risk.Shock(values, chances)."
        raise ParameterError(message, field=name)
    values, chances = (as_floats(name, x) for x in (shock.values, shock.chances))
    rows = max((len(x) for x in (values, chances) if x.ndim == 2), default=None)
    if rows and name == "initial_wealth":
        raise ParameterError(f"{name} is drawn once, so it cannot vary by age.", field=name)
    if rows and shock.first_age is not None and params.first_age is not None:
        index = params.first_age - shock.first_age + np.arange(params.periods)
        drawn = (
            True
            if is_traced((lived, params.D))
            else lived & (name == "stocks" or np.asarray(params.D) > 0)
        )
        for period in np.flatnonzero(drawn & ((index < 0) | (index >= rows)))[:1].tolist():
            if not is_traced((lived, params.D)):
                raise ParameterError(
                    f"{name} lacks {name_period(period, params.first_age)}.", field=name
                )
        values, chances = (
            x[index.clip(0, rows - 1)] if x.ndim == 2 else x for x in (values, chances)
        )
    elif rows and rows != params.periods:
        raise ParameterError(
            f"{name} is given for {rows} periods, but a life has {params.periods}. Give one row "
            "for each, or label them by age and give params a first_age.",
            field=name,
        )
    hint = "They are gross returns, such as 1.06." * (name == "stocks")
    values = require(f"{name}.values", values, SHOCKS[name], hint=hint)
    return Shock(values, markov.require_shares(f"{name}.chances", chances))


def _path(name: str, given: Numbers, params: Params, lived: Any) -> Any:
    value = as_floats(name, paths_by_age({name: given}, params.first_age, params.periods)[name])
    if value.shape not in ((), (params.periods,)):
        message = f"{name} has shape {value.shape}, but must be one number, or one for each period."
        raise ParameterError(message, field=name)
    domain: Domain = NUMBERS[name]
    where = lived if value.ndim else True
    return require(name, value, domain, by_period=True, first_age=params.first_age, where=where)
