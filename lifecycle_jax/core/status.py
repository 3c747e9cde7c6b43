"""What became of a household's problem."""

from ..base.status import StatusCode

_ALONE = "Solve this household alone, outside jit, to see where and by how much."


class Status(StatusCode):
    """The values of `Plan.status`. Every status but `OK` comes with NaN paths.

    A code means the same in `risk.Status`, which has taken 6.
    """

    OK = 0, "Solved."
    INVALID = 1, f"A value is outside its domain. {_ALONE}"
    INFEASIBLE = 2, f"Even full-time work cannot pay for enough consumption. {_ALONE}"
    FLOOR_UNREACHABLE = 3, f"Even full-time work cannot keep wealth above its floor. {_ALONE}"
    OVERFLOW = (
        4,
        "The numbers overflow or underflow. Use float64, a shorter horizon, a smaller gamma, or "
        "returns and discounting closer to 1.",
    )
    NOT_CONVERGED = 5, f"The search ended before it met the optimality conditions. {_ALONE}"
    NOT_CONCAVE = 7, f"Utility is not concave, or marginal tax rates fall. {_ALONE}"
    NEGATIVE_INCOME = 8, f"Income is negative, where its tax is not defined. {_ALONE}"
