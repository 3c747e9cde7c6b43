# The public names. Each is imported when it is first used.

from .commands.batch import BatchReport, batch
from .commands.calibration import calibrate
from .commands.comparing import compare
from .commands.responses import elasticities
from .commands.solving import solve
from .errors import StudyError
from .files.catalog import new, shipped
from .files.loading import Study, load
from .output.drawing import plot
from .output.frames import to_pandas
from .output.record import Record, load_record
from .output.report import save
from .reading import Source, read_column

__all__ = [
    "BatchReport",
    "Record",
    "Source",
    "Study",
    "StudyError",
    "batch",
    "calibrate",
    "compare",
    "elasticities",
    "load",
    "load_record",
    "new",
    "plot",
    "read_column",
    "save",
    "shipped",
    "solve",
    "to_pandas",
]
