"""What a transition is solved from: its two ends and its years, checked and laid out."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, Literal, get_args

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..base.checks import count, is_traced
from ..base.errors import ParameterError, suggest
from ..base.memory import require_memory
from ..base.years import checked_start, dated
from ..models.inputs import MAX_PERIODS
from ..numerics.compiling import program
from ..numerics.implicit import target_residual
from . import diagnosis
from .calendar import ByAge
from .consistency import check_constant, check_shapes, years_given
from .dates import from_start, rule_from_start
from .debt import DebtRule, check_rule, under_rule
from .economy import Economy, require_economy
from .households import Foresight, Households
from .risky import RISK, households_of
from .setting import Features, Setting, features_of, keeping_retirees, setting_of
from .steady import End

Hold = Literal["share", "level"]
# For each age of each household, by XLA's account of the programs.
_BYTES_WITH_FORESIGHT = 500
_BYTES_ON_A_GRID = 130, 300  # at each point, in a steady state and on a path


class Scenario(eqx.Module):
    """Those with the same features and shapes share their compiled programs."""

    first: End
    last: End
    setting: Setting
    """With a row for each of years 1..T."""
    first_migration: ByAge
    tolerance: Float[Array, ""]
    first_age: int | None = eqx.field(static=True)
    holds_levels: bool = eqx.field(static=True)
    start_year: int | None = eqx.field(static=True)


def scenario_of(
    before: Economy,
    after: Economy,
    years: int,
    *,
    hold: Hold = "share",
    compensate: bool = False,
    debt_rule: DebtRule | None = None,
    start_year: int | None = None,
    tolerance: float | None = None,
    beside: Sequence[Economy] = (),
) -> Scenario:
    """The arguments of `transition`. It also has the features of the economies `beside` it."""
    years, start_year = count("years", years, 1, MAX_PERIODS), checked_start(start_year)
    _check_options(hold, compensate, tolerance)
    with dated(start_year):
        _check_pair(before, after)
        after = from_start(before, after, start_year)
        _check_years(after, years)
        if debt_rule is not None:
            debt_rule = rule_from_start(debt_rule, start_year)
            check_rule(debt_rule, after.closes, years)
        if compensate and after.shock is not None:
            message = "compensate has no rule for households under risk, and shock sets one."
            raise ParameterError(message, field="compensate")
        require_room(after, years)
        prepare = _traced_ends if is_traced((before, after, debt_rule)) else _ends
        features = features_of(before, after, *beside)
        first, last, setting, migration = prepare(before, after, debt_rule, years, features)
        diagnosis.explain_inputs(before, first)
        diagnosis.explain_inputs(after, last)
    if compensate:
        setting = setting.replace(markets=(*setting.markets, "compensation"))
    dtype = setting.tfp.dtype
    sought: Any = np.asarray(target_residual(dtype) if tolerance is None else tolerance, dtype)
    first_age = after.first_age if before.first_age is None else before.first_age
    return Scenario(first, last, setting, migration, sought, first_age, hold == "level", start_year)


def are_alike(*trees: Any) -> bool:
    """Whether they have one structure and the same shapes, and so share a compiled program."""
    first, *others = (
        (jax.tree.structure(x), list(map(np.shape, jax.tree.leaves(x)))) for x in trees
    )
    return all(other == first for other in others)


def end_of(economy: Economy, setting: Setting, valid: Array) -> End:
    """The steady state at the last values of a `setting`."""
    setting = setting.replace(first_migration=None).last()
    if economy.shock is None:
        return End(setting, Foresight(), valid)
    risk = tuple(getattr(economy, name) for name in RISK)
    return End(setting, *_at_risk(risk, economy.ages, economy.grid_points, setting.tfp, valid))


def require_room(economy: Economy, years: int | None = None) -> None:
    """Raise if its steady state, or a path of `years`, would not fit in memory."""
    sizes = {"types": economy.types.count if economy.types else 1, "ages": economy.ages}
    sizes |= {"cohorts": years + economy.ages - 1} if years else {}
    field, each = "years" if years else "types", _BYTES_WITH_FORESIGHT
    if economy.shock is not None:
        sizes |= {"states": np.shape(economy.shock)[-1], "grid_points": economy.grid_points}
        field, each = "grid_points", _BYTES_ON_A_GRID[bool(years)]
    others = {"years": years, "types": sizes["types"] > 1, field: False}
    advice = "".join(f", or the number of {name}" for name, helps in others.items() if helps)
    require_memory(each, f"Lower {field}{advice}.", field=field, **sizes)


def _ends(
    before: Economy, after: Economy, rule: DebtRule | None, years: int, features: Features
) -> tuple[End, End, Setting, ByAge]:
    """The two ends, the setting of each year and the first migration, all in one float type."""
    dtype = jnp.result_type(*jax.tree.leaves((before, after)))
    first = end_of(before, *setting_of(before, features, dtype))
    setting, valid = setting_of(after, features, dtype)
    given = setting.first_migration
    rows = keeping_retirees(first.setting, setting.replace(first_migration=None).run_on(years))
    if rule is not None:
        rows, sound = under_rule(rows, rule, after.closes)
        valid &= sound
    migration = first.setting.migration if given is None else given[0]
    return first, end_of(after, setting, valid), rows, migration


_traced_ends = program(_ends)


@program
def _at_risk(
    risk: tuple, ages: int, points: int, like: Array, valid: Array
) -> tuple[Households, Array]:
    risk = jax.tree.map(lambda x: x.astype(like.dtype), risk)
    households, sound = households_of(*risk, ages=ages, points=points)
    return households, valid & sound


def _check_options(hold: Any, compensate: Any, tolerance: Any) -> None:
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < float(tolerance) < 1):
        message = f"tolerance must be one number between 0 and 1, but it is {tolerance!r:.80}."
        raise ParameterError(message, field="tolerance")
    if not isinstance(hold, str) or hold not in get_args(Hold):
        message = f"hold is {hold!r:.60}. {suggest(hold, get_args(Hold))}"
        raise ParameterError(message, field="hold")
    if not isinstance(compensate, bool | np.bool_):
        message = f"compensate is {compensate!r:.60}, but must be True or False."
        raise ParameterError(message, field="compensate")


def _check_pair(before: Economy, after: Economy) -> None:
    require_economy(before)
    require_economy(after)
    check_shapes(after)
    check_constant(before, "`before`")
    first_ages = {before.first_age, after.first_age} - {None}
    if before.ages != after.ages or len(first_ages) > 1:
        raise ParameterError(
            f"`before` has {before.ages} ages from first_age={before.first_age}, and `after` has "
            f"{after.ages} from first_age={after.first_age}, but they must agree.",
            field="after",
        )
    old, new = (x.types.count if x.types else "no" for x in (before, after))
    if old != new:
        message = f"`before` has {old} types, and `after` has {new}, but they must agree."
        raise ParameterError(message, field="types")
    if (before.shock is None) != (after.shock is None):
        message = "Only one of `before` and `after` has a shock. Give the other one of all ones."
        raise ParameterError(message, field="shock")
    if before.pension_accrual is not None and after.pension_accrual is None:
        raise ParameterError(
            "`after` has no pension_accrual, but must still pay the pensions that were earned "
            "before. To end the scheme, set it to 0.",
            field="pension_accrual",
        )


def _check_years(after: Economy, years: int) -> None:
    for name, rows in years_given(after).items():
        if rows > years:
            raise ParameterError(
                f"{name} is given for {rows} years, but the transition has only {years}. Try "
                f"years={rows + 3 * after.ages}, which leaves time to reach the new steady state.",
                field="years",
                value=years,
            )
