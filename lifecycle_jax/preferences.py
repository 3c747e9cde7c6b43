"""Forms of utility: the published ones, and `Preferences`, to write your own."""

from .core import forms
from .core.forms import *  # noqa: F403
from .core.preferences import Preferences

__all__ = ["Preferences"]
__all__ += forms.__all__
