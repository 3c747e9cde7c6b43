"""The kinds of study. Each joins one model to the commands, which know no economics."""

from .base import Kind
from .economy import ECONOMY
from .household import HOUSEHOLD
from .life import LIFE_CYCLE
from .population import POPULATION
from .retirement import RETIREMENT
from .risk import FOR_EVER
from .setup import Setup
from .types import TYPES


def kind_of(setup: Setup) -> Kind:
    """The kind that a study's tables call for. With [after], it is the kind before the change."""
    if setup.model == "economy":
        return ECONOMY._replace(total=None) if setup.extras else ECONOMY
    if setup.model == "risk":
        return FOR_EVER
    if setup.has_a_life_under_risk:
        return LIFE_CYCLE
    if setup.named or setup.table:
        return TYPES._replace(total=None) if setup.chooses else TYPES
    if setup.chooses:
        return RETIREMENT
    return POPULATION if setup.extras else HOUSEHOLD
