"""The package's errors and warning, and the helpers that word them."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """An argument or a file is wrong. The message names the cause and the fix."""


class ConvergenceError(RuntimeError):
    """An iterative solve did not reach its tolerance. The message says what to change."""


class AccuracyWarning(UserWarning):
    """The result may be inaccurate. The message says what to change."""


def suggestion(word: object, valid: Iterable[str]) -> str:
    """Name the valid word nearest to a wrong one, or list them all."""
    options = list(valid)
    near = difflib.get_close_matches(str(word).lower(), options, n=1, cutoff=0.5)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(options)}"


def require_choice(name: str, value: object, valid: Iterable[str]) -> None:
    options = list(valid)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} cannot be {value!r}; {suggestion(value, options)}")


def import_extra(module: str, package: str, extra: str, feature: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{feature} needs {package}: run `pip install {package}`, "
            f"or install jaxarray with its [{extra}] extra"
        ) from error
