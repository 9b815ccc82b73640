"""Checks on the arguments that pattern functions share."""

from numbers import Real
from typing import Any

import numpy as np
from jaxtyping import Array

from .._checks import as_array, concrete, require_positive
from .._errors import InputError
from .._units import SPEED_OF_LIGHT


def as_number(name: str, value: Any) -> float:
    if getattr(value, "shape", None) == ():
        value = np.asarray(value).item()
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{name} must be a finite number, got {value!r:.60}")
    return float(value)


def as_pair(name: str, value: Any) -> tuple[float, float]:
    """Two numbers, or one that stands for both."""
    if not isinstance(value, list | tuple) and not np.ndim(value):
        value = (value, value)
    if len(value) != 2:
        raise InputError(f"{name} must be a number or a pair of numbers, got {value!r:.60}")
    return as_number(name, value[0]), as_number(name, value[1])


def as_positions(positions: Any) -> Array:
    array = as_array("positions", positions)
    if array.ndim != 2 or array.shape[1] != 3 or not len(array):
        raise InputError(f"positions must have shape (n, 3), in metres, got {array.shape}")
    return array


def wavenumber(frequency: Any) -> Any:
    require_positive("frequency", frequency)
    if np.ndim(frequency):
        raise InputError("frequency must be one number; use jax.vmap for a sweep")
    return frequency * (2 * np.pi / SPEED_OF_LIGHT)


def as_weights(weights: Any, elements: int) -> Array:
    array = as_array("weights", weights, complex_ok=True)
    if array.shape[-1:] != (elements,):
        raise InputError(
            f"weights has shape {array.shape} but there are {elements} elements; "
            "give one weight per element, along the last axis"
        )
    host = concrete(array)
    if host is not None and not host.any(axis=-1).all():
        raise InputError("the weights are all zero, so there is no pattern; drive an element")
    return array


def as_power(power: Any, samples: int) -> Array:
    if np.iscomplexobj(power):
        raise InputError("power must be real; for a complex field pass abs(field) ** 2")
    array = as_array("power", power)
    if array.shape[-1:] != (samples,):
        raise InputError(
            f"power has shape {array.shape} but there are {samples} samples; "
            "give one value per sample, along the last axis"
        )
    host = concrete(array)
    if host is not None and (host < 0).any():
        raise InputError("power cannot be negative; if it is in dB, pass from_db(power)")
    if host is not None and not host.any(axis=-1).all():
        raise InputError("power is zero everywhere, so there is no peak to refer levels to")
    return array
