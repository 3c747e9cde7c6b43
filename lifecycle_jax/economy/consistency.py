"""Reading an `Economy` as a whole, and checking that its inputs fit together."""

from typing import Any

import jax
from jaxtyping import Array

from ..base.checks import POSITIVE, Numbers, is_traced, namespace, require
from ..base.errors import ParameterError
from ..base.inputs import INPUTS
from ..base.labels import paths_by_age
from ..base.years import dated
from ..core.additions import Addition, check_addition, numbers_of, rules_of
from ..models.household import check_bequest
from .inputs import Entry
from .types import Types, check_shares


def parts_of(economy: Any) -> dict[str, Addition]:
    """The form of utility and the tax schedule, as far as it has them."""
    return {name: x for name in ("preferences", "tax") if (x := getattr(economy, name)) is not None}


def steady_migration(economy: Any, people: Numbers) -> Array:
    """The migration by age at which `people` grow as births do."""
    check_constant(economy, "with_population")
    ages, first_age = economy.ages, economy.first_age
    people = paths_by_age({"population": people}, first_age, ages)["population"]
    people = require("population", people, POSITIVE, by_period=True, first_age=first_age)
    if people.shape != (ages,):
        message = f"population has shape {people.shape}, but must be ({ages},), by age."
        raise ParameterError(message, field="population")
    rows = {x.name: x.rows(ages)[0] for x in entries_of(economy)}
    xp = namespace((rows, people, economy.types))
    staying = rows.get("types.survival", rows["survival"]) / (1 + rows["birth_growth"])
    natives = xp.cumprod(
        xp.concatenate([xp.ones_like(staying[..., :1]), staying[..., :-1]], -1), -1
    )
    if economy.types is not None and natives.ndim > 1:
        natives = xp.sum(xp.asarray(economy.types.shares)[:, None] * natives, 0)
    surplus = xp.asarray(people) / natives
    return xp.concatenate([surplus[1:] / surplus[:-1] - 1, xp.zeros_like(surplus[:1])])


def entries_of(economy: Any) -> list[Entry]:
    """The inputs that are set, with those of the types."""
    values = ((name, getattr(economy, name), rule) for name, rule in economy._entries.items())
    own = [Entry(name, x, rule) for name, x, rule in values if x is not None]
    for name, part in parts_of(economy).items():
        rules = rules_of(name, part)
        own += [Entry(key, x, rules[key]) for key, x in numbers_of(name, part).items()]
    return own + of_types(economy.types)


def years_given(economy: Any) -> dict[str, int]:
    """The number of rows of each input that has an axis for years."""
    return {x.name: x.years for x in entries_of(economy) if x.years}


def check_shapes(economy: Any) -> None:
    """Raise unless the inputs fit together."""
    if (ages := economy.ages) < 2:
        message = "efficiency or survival must be a path over at least two ages."
        raise ParameterError(message, field="efficiency")
    if economy.retirement_age is not None and economy.first_age is None:
        raise ParameterError("retirement_age needs first_age to count from.", field="first_age")
    if economy.shock is not None and economy.pension_accrual is not None:
        message = "pension_accrual needs a second state, so households under risk cannot have it."
        raise ParameterError(message, field="pension_accrual")
    for x in entries_of(economy):
        x.check_shape(ages)
    if "first_migration" in years_given(economy):
        message = f"first_migration is that of one year, and must be a scalar or ({ages},), by age."
        raise ParameterError(message, field="first_migration")
    for name in years_given(economy).keys() - {"efficiency"}:
        if economy.types is not None and name in economy.types.inputs():
            message = f"{name} varies by year, but the types have their own. Vary types.{name}."
            raise ParameterError(message, field=name)


def check_constant(economy: Any, role: str) -> None:
    """Raise if an economy that must be in a steady state varies by year."""
    check_shapes(economy)
    for name, years in years_given(economy).items():
        if years > 1:
            raise ParameterError(
                f"{name} is given for {years} years, but {role} needs constant inputs. Use "
                "economy.long_run() for the last values, or jax.vmap for many economies.",
                field=name,
            )


def check_values(economy: Any) -> None:
    """Raise on a known value outside its domain, naming its year and age."""
    ages = economy.ages
    for x in entries_of(economy):
        with dated(dict(economy.first_years).get(x.name)):
            x.check_values(ages, economy.first_age)
    if economy.types is not None:
        check_shares(economy.types.shares)
    for name, part in parts_of(economy).items():
        if not is_traced(part):
            check_addition(name, jax.device_get(part), economy.first_age)
    inputs = {x.name.removeprefix("types."): x.value for x in entries_of(economy)}
    check_bequest(inputs, annuities=economy.annuities)


def of_types(types: Types | None) -> list[Entry]:
    if types is None:
        return []
    own = types.inputs().items()
    return [Entry(f"types.{k}", x, INPUTS[k], (types.count,)) for k, x in own]


def fitted(types: Types, first_age: int | None, ages: int) -> Types:
    """`types`, with their paths cut to the economy's ages if they say where they start."""
    own = {name: namespace(x).asarray(x) for name, x in types.inputs().items()}
    if types.first_age is not None:
        start = 0 if first_age is None else first_age - types.first_age
        if start < 0:
            message = f"The types' paths start at age {types.first_age}, after first_age."
            raise ParameterError(message, field="types")
        own |= {
            k: x[..., start : start + ages] for k, x in own.items() if x.ndim > 1 and ages_of(x)
        }
    if "survival" in own and own["survival"].ndim > 1:
        own["survival"] = to_the_last_age(own["survival"], ages)
    return types.replace(**own, first_age=None)


def to_the_last_age(path: jax.Array, ages: int) -> jax.Array:
    """A path from each age to the next, which may leave out the last age."""
    if not ages_of(path) == ages - 1 > 1:
        return path
    xp = namespace(path)
    return jax.device_put(xp.concatenate([path, xp.asarray(path)[..., -1:]], -1))


def ages_of(path: jax.Array) -> int:
    """The length of an input's axis for ages, or 0 if it has none."""
    return path.shape[-1] if path.ndim and path.shape[-1] > 1 else 0
