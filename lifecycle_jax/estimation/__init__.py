"""Fitting the free parameters of any JAX function to targets, and inference on the estimates."""

from .calibration import calibrate
from .diagnosis import CalibrationWarning, FitStatus
from .fit import Fit

__all__ = ["CalibrationWarning", "Fit", "FitStatus", "calibrate"]
