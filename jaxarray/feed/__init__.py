"""In-band radar cross section of arrays with a parallel (corporate) feed."""

from ._approximate import ApproximateModel
from ._dipoles import DipoleArray
from ._impedance import mutual_impedance, self_impedance
from ._network import ParallelFeed
from ._rigorous import FullWaveModel, RigorousModel

__all__ = [
    "ApproximateModel",
    "DipoleArray",
    "FullWaveModel",
    "ParallelFeed",
    "RigorousModel",
    "mutual_impedance",
    "self_impedance",
]
