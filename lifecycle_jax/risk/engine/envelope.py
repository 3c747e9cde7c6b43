"""Saving where the value is not concave: the upper envelope, and a floor on consumption.

The Euler equation then has several solutions (Iskhakov, Jørgensen, Rust and Schjerning 2017). The
thresholds rise and fall, and each rising run that reaches a household's cash offers one. A loop
visits those runs alone, for all households at once, and keeps the best two. The second gets the
part of a grid point's households who are past the jump to it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from ...numerics.kernels import log
from ..grids import Bracket, between, every_state, locate, take
from .budget import Outlay
from .options import mean_log_x, share_above, shares_in_cells
from .saving import Choice, Rows, Rule, Saving
from .stage import Column, Grids
from .value import Cells, Scalar, Value

_INDIFFERENT = 12.0  # log x, over the floor's, at which one more unit of wealth is worth nothing
_FAR_POORER = 2.0  # log x, below the best's, of a second choice that is no neighbor to it


class Mixture(NamedTuple):
    """The best choice, the second best and any safety net, along a first axis."""

    choices: Choice
    shares: Float[Array, "branches rows points"]
    on_net: Bool[Array, "rows points"]
    """Whether the safety net is the best, at exactly this wealth."""


class _Search(NamedTuple):
    start: Int[Array, "rows points"]
    """The first threshold of the next run to visit."""
    lows: tuple[Array, Array]
    levels: tuple[Array, Array]
    """Of the best choice so far, and of the second."""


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
        """In all rows, each point of `wealth` stands for a cell. In given `rows`, it is exact."""
        assert rule.future is not None
        cell = jnp.zeros_like(wealth) if rows is not None else _cell_sizes(wealth)
        least = grids.least
        if self.consumption_floor is not None:  # no one lives on so little, with a floor to take
            some = self.consumption_floor / 100
            least = (
                self.budget.least_wealth(self._spread(grids.floor), some)
                + some / self.budget.period.B
            )
        (least,) = self._in(rows, least)
        own = jnp.where(wealth < least, least, wealth)
        lows = lax.stop_gradient(self)._best_two(*lax.stop_gradient((grids, rule, own, cell)), rows)
        choices = jax.vmap(lambda low: self._choice(grids, rule, own, low, rows))(jnp.stack(lows))
        if self.consumption_floor is not None:
            net = self._safety_net(grids, jax.tree.map(lambda x: x[0], choices), rows)
            choices = jax.tree.map(lambda x, y: jnp.concatenate([x, y[None]]), choices, net)
        levels, log_x = self._levels(choices, rule.future, rows), choices.outlay.log_x

        rivals = (lows[0] != lows[1]) & (log_x[1] > log_x[0] - _FAR_POORER)
        marginal = jnp.exp(-jnp.where(rivals[None], log_x[:2], 0) / self.utility.gamma)
        span = cell * abs(marginal[1] - marginal[0])
        second = jnp.where(rivals, share_above(levels[1] - levels[0], span), 0)
        shares = jnp.stack([1 - second, second])
        if self.consumption_floor is None:
            return Mixture(choices, shares, jnp.zeros_like(rivals))
        gap = levels[2] - levels[0]
        on_net = (gap > 0) | (wealth < least)
        net = on_net.astype(gap.dtype)
        if rows is None:
            available = jnp.stack([jnp.ones_like(on_net), wealth >= least])
            net = shares_in_cells([levels[2], levels[0]], available, None)[0]
        return Mixture(choices, jnp.concatenate([(1 - net[None]) * shares, net[None]]), on_net)

    def backward(self, grids: Grids, policy: tuple[Rule, Mixture], later: Value) -> Value:
        mixture = policy[1]
        log_x = mean_log_x(mixture.shares, mixture.choices.outlay.log_x, self.utility.gamma)
        return Value(log_x, None if later.level is None else self.level_of(mixture, later))

    def forward(self, policy: tuple[Rule, Mixture], mass: Cells) -> Cells:
        (choices, shares, _), (options, _, states) = policy[1], self.shape
        lottery = Bracket(jnp.asarray(self.exits)[None], choices.low, choices.weight)
        return lottery.spread(shares * mass[None], (options * states, mass.shape[-1]))

    def level_of(self, decision: Mixture, later: Value, rows: Rows | None = None) -> Cells:
        levels = self._levels(decision.choices, later, rows)
        return jnp.where(decision.on_net, levels[-1], levels[0])

    def branches(self, decision: Mixture) -> tuple[Choice, Array]:
        return decision.choices, decision.shares

    def at_floor(self, grids: Grids, policy: tuple[Rule, Mixture]) -> Cells:
        (rule, (choices, shares, _)), lowest = policy, self._spread(grids.lowest)
        index = jnp.arange(rule.thresholds.shape[1] - 1)[None, :]
        falls = (jnp.diff(rule.thresholds) <= 0) & (index >= lowest)
        in_first_run = choices.low[:2] <= jnp.where(falls, index, index.size).min(1)[None, :, None]
        part = jnp.where(in_first_run, shares[:2], 0).sum(0) * super().at_floor(grids, policy)
        return part + jnp.where(self.goes_on, shares[2:].sum(0), 0)

    def _levels(self, choices: Choice, later: Value, rows: Rows | None) -> Array:
        return jax.vmap(lambda choice: self.level(choice, later, rows))(choices)

    def _choice(
        self, grids: Grids, rule: Rule, wealth: Cells, low: Array, rows: Rows | None
    ) -> Choice:
        """The choice between the thresholds `low` and the next, or at the first if they fall."""
        (budget,) = self._in(rows, self.budget)
        index = every_state(len(rule.thresholds)) if rows is None else rows
        lottery = between(rule.thresholds, budget.cash(wealth), index, low).clipped()
        rises = lottery.width(rule.thresholds) > 0
        lottery = lottery._replace(weight=jnp.where(rises, lottery.weight, 0))
        saved = jnp.where(self.saves, lottery.read(grids.saved), 0)
        return Choice(budget.spend(wealth, saved), saved, low, lottery.weight)

    def _safety_net(self, grids: Grids, like: Choice, rows: Rows | None) -> Choice:
        assert self.consumption_floor is not None
        floor, lowest = self._in(rows, self._spread(grids.floor), self._spread(grids.lowest))
        log_x = log(self.consumption_floor) + _INDIFFERENT * jnp.minimum(2 * self.utility.gamma, 3)
        choice = Choice(
            Outlay(self.consumption_floor, jnp.array(0), log_x), floor, lowest, jnp.array(0)
        )
        return jax.tree.map(lambda x, y: jnp.broadcast_to(x, y.shape).astype(y.dtype), choice, like)

    def _best_two(
        self, grids: Grids, rule: Rule, wealth: Cells, cell: Cells, rows: Rows | None
    ) -> tuple[Array, Array]:
        """The threshold below each of the best two choices. With one choice, they are the same."""
        future = rule.future
        assert future is not None
        thresholds, last = rule.thresholds, rule.thresholds.shape[1] - 1
        budget, lowest = self._in(rows, self.budget, self._spread(grids.lowest))
        index = every_state(len(thresholds)) if rows is None else rows
        cash, slack = budget.cash(wealth), budget.period.B * cell
        highest, ends, starts, least_ahead = _runs(thresholds, self._spread(grids.lowest))

        def visit(search: _Search) -> _Search:
            start = jnp.minimum(search.start, last - 1)
            end = take(ends, index, start)
            low = locate(thresholds, cash, index, start, jnp.maximum(end - 1, start)).low
            reaches = (start == lowest) | (take(thresholds, index, start) <= cash + slack)
            reaches &= (end == last) | (take(thresholds, index, end) >= cash - slack)
            choice = self._choice(grids, rule, wealth, low, rows)
            level = self.level(choice, future, rows)
            counts = reaches & (search.start < last) & jnp.isfinite(choice.outlay.log_x + level)
            first, second = (counts & (level > other) for other in search.levels)

            def ranked(new: Array, old: tuple[Array, Array]) -> tuple[Array, Array]:
                return jnp.where(first, new, old[0]), jnp.where(
                    first, old[0], jnp.where(second, new, old[1])
                )

            start = take(starts, index, jnp.minimum(end + 1, last))
            more = (search.start < last) & (take(least_ahead, index, start) <= cash + slack)
            return _Search(
                jnp.where(more, start, last), ranked(low, search.lows), ranked(level, search.levels)
            )

        # No run that ends before the thresholds first reach the cash can offer anything.
        start = locate(highest, cash - slack, index, lowest).low
        none = jnp.full(start.shape, -jnp.inf, cash.dtype)
        search = _Search(start, (start, start), (none, none))
        _, (best, second), (_, level) = lax.while_loop(
            lambda x: (x.start < last).any(), visit, search
        )
        return best, jnp.where(level > -jnp.inf, second, best)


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


def _cell_sizes(grid: Float[Array, "1 grid"]) -> Float[Array, "1 grid"]:
    """Those at the ends are exactly there."""
    return jnp.pad((grid[:, 2:] - grid[:, :-2]) / 2, ((0, 0), (1, 1)))
