"""Saving where the value is not concave: the upper envelope, and a floor on consumption.

The Euler equation then has several solutions (Iskhakov, Jørgensen, Rust and Schjerning 2017). The
thresholds rise and fall, and each rising run that reaches a household's cash offers one. A loop
visits those runs alone, for all households at once, and keeps the best.

A grid point stands for the households around it. Where consumption drops between its neighbors,
they are split between the two sides, in the shares that give the slope of the value across them.
That slope moves continuously with the drop, so derivatives count those who cross it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ...numerics.xla import once
from ..grids import Bracket, between, every_state, locate, take
from .budget import Outlay
from .options import mean_log_x, shares_in_cells
from .saving import Choice, Rows, Rule, Saving
from .stage import Column, Grids
from .value import Cells, Scalar, Value

_INDIFFERENT = 12.0  # log x, over the floor's, at which one more unit of wealth is worth nothing


class Mixture(NamedTuple):
    """What the households at a point do."""

    best: Choice
    """At exactly that wealth, but for the safety net."""
    choices: Choice
    """Those before and after any drop in consumption, and any safety net, along a first axis."""
    shares: Float[Array, "branches rows points"]
    on_net: Bool[Array, "rows points"]
    """Whether the safety net is the best, at exactly that wealth."""


class _Search(NamedTuple):
    start: Int[Array, "rows points"]
    """The first threshold of the next run to visit."""
    low: Int[Array, "rows points"]
    """The threshold below the best choice so far."""
    level: Cells


class Envelope(Saving):
    """`Saving` for a value with kinks. With a `consumption_floor`, anyone may instead consume that
    much, not work, and carry nothing over."""

    consumption_floor: Float[Array, "*S"] | None = None

    def limits(self, natural: Column, scale: Scalar) -> tuple[Column, Column, Column]:
        floor, least, need = super().limits(natural, scale)
        if self.consumption_floor is None:
            return floor, least, need
        return floor, jnp.full_like(least, -jnp.inf), jnp.full_like(need, -jnp.inf)

    def rule(self, grids: Grids, later: Value) -> Rule:
        return super().rule(grids, later)._replace(future=later)

    def decide(self, grids: Grids, rule: Rule, wealth: Cells, rows: Rows | None = None) -> Mixture:
        """In all rows, each point of `wealth` stands for those near it. In `rows`, it is exact."""
        return self._decide(grids, rule, wealth, rows)[0]

    def solve(self, grids: Grids, later: Value) -> tuple[tuple[Rule, Mixture], Value]:
        """Deciding takes the level, so it need not be worked out again."""
        rule = self.rule(grids, later)
        mixture, level = self._decide(grids, rule, grids.wealth[None, :], None)
        return (rule, mixture), Value(self._log_x(mixture), level)

    def _decide(
        self, grids: Grids, rule: Rule, wealth: Cells, rows: Rows | None
    ) -> tuple[Mixture, Cells]:
        assert rule.future is not None
        least = grids.least
        if self.consumption_floor is not None:  # no one lives on so little, with a floor to take
            some = self.consumption_floor / 100
            least = self.budget.least_wealth(self._spread(grids.floor), some)
            least += some / self.budget.period.B
        (least,) = self._in(rows, least)
        own = jnp.where(wealth < least, least, wealth)
        low = lax.stop_gradient(self)._best(*lax.stop_gradient((grids, rule, own)), rows)
        best = self._choice(grids, rule, own, low, rows)
        level = self.level(best, rule.future, rows)
        if rows is None:
            choices, shares = self._around(grids, own, best, level)
        else:
            choices, shares = super().branches(best)
        if self.consumption_floor is None:
            return Mixture(best, choices, shares, jnp.zeros_like(level, bool)), level

        net = self._safety_net(grids, best, rows)
        levels = [self.level(net, rule.future, rows), level]
        on_net = (levels[0] > level) | (wealth < least)
        share = on_net.astype(level.dtype)
        if rows is None:
            available = jnp.stack([jnp.ones_like(on_net), wealth >= least])
            share = shares_in_cells(levels, available, jnp.zeros((), level.dtype))[0]
        choices = jax.tree.map(lambda x, y: jnp.concatenate([x, y[None]]), choices, net)
        shares = jnp.concatenate([(1 - share[None]) * shares, share[None]])
        return Mixture(best, choices, shares, on_net), jnp.where(on_net, *levels)

    def backward(self, grids: Grids, policy: tuple[Rule, Mixture], later: Value) -> Value:
        level = None if later.level is None else self.level_of(policy[1], later)
        return Value(self._log_x(policy[1]), level)

    def forward(self, policy: tuple[Rule, Mixture], mass: Cells) -> Cells:
        (choices, shares), (options, _, states) = self.branches(policy[1]), self.shape
        lottery = Bracket(jnp.asarray(self.exits)[None], choices.low, choices.weight)
        return lottery.spread(shares * mass[None], (options * states, mass.shape[-1]))

    def level_of(self, decision: Mixture, later: Value, rows: Rows | None = None) -> Cells:
        level = self.level(decision.best, later, rows)
        if self.consumption_floor is None:
            return level
        net = jax.tree.map(lambda x: x[-1], decision.choices)
        return jnp.where(decision.on_net, self.level(net, later, rows), level)

    def branches(self, decision: Mixture) -> tuple[Choice, Array]:
        return decision.choices, decision.shares

    def at_floor(self, grids: Grids, policy: tuple[Rule, Mixture]) -> Cells:
        (rule, (best, choices, shares, _)), lowest = policy, self._spread(grids.lowest)
        index = jnp.arange(rule.thresholds.shape[1] - 1)[None, :]
        falls = (jnp.diff(rule.thresholds) <= 0) & (index >= lowest)
        in_first_run = best.low <= jnp.where(falls, index, index.size).min(1, keepdims=True)
        own = jnp.where(in_first_run, super().at_floor(grids, policy), 0)
        sides = jnp.where(choices.saved[:2] == best.saved[None], own[None], _neighbors(own))
        return (shares[:2] * sides).sum(0) + jnp.where(self.goes_on, shares[2:].sum(0), 0)

    def _log_x(self, mixture: Mixture) -> Cells:
        return mean_log_x(mixture.shares, mixture.choices.outlay.log_x, self.utility.gamma)

    def _around(
        self, grids: Grids, wealth: Cells, best: Choice, level: Cells
    ) -> tuple[Choice, Array]:
        """The two sides of any drop in consumption, and their shares. Else both are `best`."""
        budget, beside = self.budget, _neighbors(wealth)
        # What would be saved here, with a neighbor's spending.
        poorer, richer = _neighbors(best.saved) + (budget.period.B / budget.A)[None] * (
            wealth[None] - beside
        )
        saved = jnp.stack(
            [
                jnp.where(poorer < best.saved, poorer, best.saved),
                jnp.where(richer > best.saved, richer, best.saved),
            ]
        )
        saved, lowest = once(saved), self._spread(grids.lowest)[None]
        lottery = locate(grids.saved, saved, every_state(1)[None], lowest).clipped()
        outlay = jax.vmap(budget.spend, (None, 0))(wealth, saved)

        rise = (outlay.log_x[0] - outlay.log_x[1]) / self.utility.gamma
        drops = (rise > jnp.finfo(rise.dtype).eps ** 0.5) & (beside[1] > beside[0])
        before, after = jnp.where(drops[None], _neighbors(level), 0)
        slope = (after - before) / jnp.where(drops, beside[1] - beside[0], 1)
        # Over the marginal value after the drop, which is the larger.
        slope *= jnp.exp(jnp.where(drops, outlay.log_x[1], 0) / self.utility.gamma)
        share = (1 - slope) / (1 - jnp.exp(-jnp.where(drops, rise, 1)))
        share = once(jnp.where(~drops | (share >= 1), 1, jnp.where(share > 0, share, 0)))
        return Choice(outlay, saved, lottery.low, lottery.weight), jnp.stack([share, 1 - share])

    def _choice(
        self, grids: Grids, rule: Rule, wealth: Cells, low: Array, rows: Rows | None
    ) -> Choice:
        """The choice between the thresholds `low` and the next, or at the first if they fall."""
        (budget,) = self._in(rows, self.budget)
        index = every_state(len(rule.thresholds)) if rows is None else rows
        lottery = between(rule.thresholds, budget.cash(wealth), index, low).clipped()
        rises = lottery.width(rule.thresholds) > 0
        lottery = lottery._replace(weight=once(jnp.where(rises, lottery.weight, 0)))
        saved = once(jnp.where(self.saves, lottery.read(grids.saved), 0))
        return Choice(budget.spend(wealth, saved), saved, low, lottery.weight)

    def _safety_net(self, grids: Grids, like: Choice, rows: Rows | None) -> Choice:
        assert self.consumption_floor is not None
        floor, lowest = self._in(rows, self._spread(grids.floor), self._spread(grids.lowest))
        log_x = jnp.log(self.consumption_floor) + _INDIFFERENT * jnp.minimum(
            2 * self.utility.gamma, 3
        )
        choice = Choice(
            Outlay(self.consumption_floor, jnp.array(0), log_x), floor, lowest, jnp.array(0)
        )
        return jax.tree.map(lambda x, y: jnp.broadcast_to(x, y.shape).astype(y.dtype), choice, like)

    def _best(
        self, grids: Grids, rule: Rule, wealth: Cells, rows: Rows | None
    ) -> Int[Array, "rows points"]:
        """The threshold below the best choice."""
        future = rule.future
        assert future is not None
        thresholds, last = rule.thresholds, rule.thresholds.shape[1] - 1
        budget, lowest = self._in(rows, self.budget, self._spread(grids.lowest))
        index = every_state(len(thresholds)) if rows is None else rows
        cash = budget.cash(wealth)
        highest, ends, starts, least_ahead = _runs(thresholds, self._spread(grids.lowest))

        def after(start: Array) -> tuple[Array, Array]:
            """The run's end, and the next one's start, or `last` if none reaches the cash."""
            end = take(ends, index, start)
            start = take(starts, index, jnp.minimum(end + 1, last))
            return end, jnp.where(take(least_ahead, index, start) <= cash, start, last)

        def visit(search: _Search) -> _Search:
            start = jnp.minimum(search.start, last - 1)
            end, later = after(start)
            low = locate(thresholds, cash, index, start, jnp.maximum(end - 1, start)).low
            choice = self._choice(grids, rule, wealth, low, rows)
            level = self.level(choice, future, rows)
            better = (search.start < last) & (level > search.level)
            better &= jnp.isfinite(choice.outlay.log_x)
            return _Search(
                jnp.where(search.start < last, later, last),
                jnp.where(better, low, search.low),
                jnp.where(better, level, search.level),
            )

        # No run that ends before the thresholds first reach the cash can offer anything.
        first = locate(highest, cash, index, lowest).low
        none = jnp.full(first.shape, -jnp.inf, cash.dtype)
        search = _Search(jnp.where(after(first)[1] < last, first, last), first, none)
        return lax.while_loop(lambda x: (x.start < last).any(), visit, search).low


def _runs(thresholds: Cells, lowest: Int[Array, "rows 1"]) -> tuple[Array, Array, Array, Array]:
    """At each threshold: the highest so far, where its rising run ends, where the next run starts
    if it does not rise itself, and the least from there on."""
    last = thresholds.shape[1] - 1
    index = jnp.arange(last + 1, dtype=thresholds.dtype)[None, :]
    rises = jnp.pad(jnp.diff(thresholds) > 0, ((0, 0), (0, 1)))
    behind = jnp.where(index >= lowest, -thresholds, jnp.inf)[:, ::-1]
    ahead = jnp.stack(
        [behind, jnp.where(rises, last, index), jnp.where(rises, index, last), thresholds]
    )

    def double(least: Array, stride: Array) -> tuple[Array, None]:
        """On a CPU, this takes a fraction of the time of `lax.cummin`."""
        padded = jnp.concatenate([least, jnp.full_like(least, jnp.inf)], -1)
        return jnp.minimum(least, lax.dynamic_slice_in_dim(padded, stride, last + 1, -1)), None

    behind, ends, starts, least = lax.scan(double, ahead, 2 ** jnp.arange(last.bit_length()))[0]
    return -behind[:, ::-1], ends.astype(jnp.int32), starts.astype(jnp.int32), least


def _neighbors(values: Cells) -> Float[Array, "2 rows points"]:
    """Those before and after each point. The ends are exactly there, and stand for themselves."""
    ends = values[:, :1], values[:, -1:]
    return jnp.stack([jnp.hstack([ends[0], x, ends[1]]) for x in (values[:, :-2], values[:, 2:])])
