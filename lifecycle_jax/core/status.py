"""What became of a household's problem."""

from enum import IntEnum


class Status(IntEnum):
    """The values of `Plan.status`. Every status but `OK` comes with NaN paths."""

    OK = 0
    INVALID = 1
    INFEASIBLE = 2
    FLOOR_UNREACHABLE = 3
    OVERFLOW = 4
    NOT_CONVERGED = 5
    NOT_CONCAVE = 7  # a code means the same in `risk.Status`, which has taken 6
    NEGATIVE_INCOME = 8

    @property
    def message(self) -> str:
        """What the status means, and what to try."""
        return _MESSAGES[self]


_ALONE = "Solve this household alone, outside jit, to see where and by how much."
_MESSAGES = {
    Status.OK: "Solved.",
    Status.INVALID: f"A value is outside its domain. {_ALONE}",
    Status.INFEASIBLE: f"Even full-time work cannot pay for enough consumption. {_ALONE}",
    Status.FLOOR_UNREACHABLE: f"Even full-time work cannot keep wealth above its floor. {_ALONE}",
    Status.OVERFLOW: (
        "The numbers overflow or underflow. Use float64, a shorter horizon, a smaller gamma, or "
        "returns and discounting closer to 1."
    ),
    Status.NOT_CONCAVE: f"Utility is not concave, or marginal tax rates fall. {_ALONE}",
    Status.NOT_CONVERGED: f"The search ended before it met the optimality conditions. {_ALONE}",
    Status.NEGATIVE_INCOME: f"Income is negative, where its tax is not defined. {_ALONE}",
}
