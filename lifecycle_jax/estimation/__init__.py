"""Fitting the free parameters of any JAX function to targets, and inference on the estimates."""

from .calibration import calibrate
from .diagnosis import CalibrationWarning, FitStatus
from .fit import Fit
from .resampling import Bootstrap, bootstrap
from .survey import SurveyMeans, survey_means

__all__ = [
    "Bootstrap",
    "CalibrationWarning",
    "Fit",
    "FitStatus",
    "SurveyMeans",
    "bootstrap",
    "calibrate",
    "survey_means",
]
