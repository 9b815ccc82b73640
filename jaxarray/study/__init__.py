"""Study files in, result folders out. The command line is a thin layer over this package."""

from ._base import Study
from ._load import load
from ._run import StudyResult, load_result, run

__all__ = ["Study", "StudyResult", "load", "load_result", "run"]
