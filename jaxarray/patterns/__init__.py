"""Array factors, tapers, lobe metrics and masks."""

from ._array_factor import array_factor, directivity, element_fields, steering_weights
from ._elements import CosineElement, DipoleElement
from ._limits import Cosecant, Region, Segment
from ._mask import Clearance, Mask, MaskCheck
from ._metrics import BeamMetrics, beam_metrics, null_depth_db, ripple_db
from ._response import Response
from ._tapers import chebyshev_taper, taylor_taper, woodward_lawson_weights

__all__ = [
    "BeamMetrics",
    "Clearance",
    "Cosecant",
    "CosineElement",
    "DipoleElement",
    "Mask",
    "MaskCheck",
    "Region",
    "Response",
    "Segment",
    "array_factor",
    "beam_metrics",
    "chebyshev_taper",
    "directivity",
    "element_fields",
    "null_depth_db",
    "ripple_db",
    "steering_weights",
    "taylor_taper",
    "woodward_lawson_weights",
]
