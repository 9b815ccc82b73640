"""Touchstone files, through scikit-rf."""

import io
import re
from pathlib import Path
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import ArrayLike, Complex, Float, Inexact

from .._checks import require_positive
from .._errors import InputError, import_extra
from .._files import PathLike, atomic_path, naming, read_text
from ._numbers import numbered_lines, on_host

_OPTIONS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))


class NetworkData(eqx.Module):
    """The content of a Touchstone file.

    Attributes:
        frequencies: In hertz.
        scattering: One matrix for each frequency.
        reference_impedance: Of every port, in ohms.
    """

    frequencies: Float[np.ndarray, " frequencies"]
    scattering: Complex[np.ndarray, "frequencies ports ports"]
    reference_impedance: float


def _scikit_rf() -> Any:
    return import_extra("skrf", "scikit-rf", "touchstone", "Touchstone support")


def _resistance(value: Any) -> float:
    resistance = on_host("reference_impedance", value)
    if resistance.shape:
        raise InputError("reference_impedance must be one number for all ports")
    require_positive("reference_impedance", resistance)
    return float(resistance)


def write_touchstone(
    path: PathLike,
    frequencies: Float[ArrayLike, "*frequencies"],
    scattering: Inexact[ArrayLike, "*frequencies ports ports"],
    *,
    reference_impedance: float = 50.0,
    overwrite: bool = False,
) -> None:
    """Write S-parameters as Touchstone 1. The name must end in `.s2p` for two ports, and so on."""
    skrf = _scikit_rf()
    hertz, matrices = (
        on_host("frequencies", frequencies),
        on_host("scattering", scattering, complex_ok=True),
    )
    require_positive("frequencies", hertz)
    ports = matrices.shape[-1] if matrices.ndim else 0
    if hertz.ndim > 1 or not matrices.size or matrices.shape != (*hertz.shape, ports, ports):
        raise InputError(
            f"scattering must hold a square matrix for each frequency; got shape {matrices.shape} "
            f"for frequencies of shape {hertz.shape}"
        )
    hertz, order = np.unique(hertz, return_index=True)
    if len(hertz) * ports**2 != matrices.size:
        raise InputError("a frequency is given twice; give each once")
    if Path(path).suffix.lower() != f".s{ports}p":
        raise InputError(
            f"other tools take the number of ports from the name, so end {path} in .s{ports}p"
        )
    network = skrf.Network(
        frequency=skrf.Frequency.from_f(hertz, unit="Hz"),
        s=matrices.reshape(-1, ports, ports)[order],
        z0=_resistance(reference_impedance),
        name="network",
    )
    with atomic_path(path, overwrite=overwrite) as staged:
        staged.write_text(network.write_touchstone(return_string=True), encoding="ascii")


def read_touchstone(path: PathLike, *, reference_impedance: float | None = None) -> NetworkData:
    """Read a Touchstone file of version 1 or 2 as S-parameters, whichever kind it holds.

    They are referred to `reference_impedance`. By default that is the file's own if it has one
    real value for all ports, and 50 Ω otherwise.
    """
    skrf = _scikit_rf()
    wanted = None if reference_impedance is None else _resistance(reference_impedance)
    text = read_text(path)
    with naming(path), np.errstate(all="ignore"):
        clean, parameter, records = _tidy(text)
        if "[version]" not in clean and not re.fullmatch(
            r"\.[ghsyz]\d+p", Path(path).suffix.lower()
        ):
            raise InputError("the name must give the number of ports; end it in .s2p for two, say")
        stream = io.StringIO(clean)
        stream.name = Path(path).name
        try:
            # Not skrf.Network(path), which would first try to unpickle the file.
            file = skrf.io.Touchstone(stream)
            _require_whole(file, records)
            matrices, own = file.s, np.asarray(file.z0, complex)
            if parameter != "s":
                # Version 1 holds these divided by the reference.
                scale = np.ones_like(own) if file.version == "1.0" else own
                matrices = getattr(skrf.network, f"{parameter}2s")(matrices, scale)
            uniform = (own == own.flat[0].real).all()
            wanted = wanted or (float(own.flat[0].real) if uniform else 50.0)
            if (own != wanted).any():
                definition = file.s_def or "power"
                matrices = skrf.network.renormalize_s(matrices, own, wanted, definition, definition)
        except InputError:
            raise
        except (ValueError, IndexError, TypeError, AttributeError) as error:
            raise InputError(
                f"it is not valid Touchstone ({error}); check that it is complete, and that its "
                "name gives the right number of ports"
            ) from None
        if not np.isfinite(matrices).all():
            raise InputError("some S-parameters are not finite; check the data and the option line")
    return NetworkData(file.f, matrices, wanted)


def _tidy(text: str) -> tuple[str, str, int]:
    """Rewrite what the format allows but scikit-rf would refuse or misread.

    Returns the text with its data labelled S, their true kind, and how many lines start a record.
    """
    lines, parameter, records, skipping = [], None, 0, False
    for number, line in numbered_lines(text):
        content = " ".join(line.partition("!")[0].lower().split())
        if skipping or content == "[begin information]":
            skipping = content != "[end information]"
        elif not content:
            lines.append(line)
        elif content.startswith("#"):
            if parameter is None:
                option_line, parameter = _option_line(content, number)
                lines.append(option_line)
        elif content.startswith("[mixed-mode order]"):
            raise InputError("it holds mixed-mode parameters; export single-ended ones")
        elif content.startswith("["):
            lines.append(content.replace("]", "] "))
        elif parameter is None:
            raise InputError(
                f"line {number} comes before the option line; start a comment with '!', and the "
                "data with a line like '# GHz S MA R 50'"
            )
        else:
            values = _data_line(content, number)
            records += len(values) % 2
            lines.append(" ".join(values))
    if parameter is None:
        raise InputError("it has no option line such as '# GHz S MA R 50'; is it Touchstone?")
    clean = "\n".join(lines) + "\n"
    if re.search(r"\[matrix format\] +(lower|upper)", clean):
        # The order means nothing for half a matrix, and the other one loses S21.
        clean = clean.replace("[network data]", "[two-port data order] 12_21\n[network data]")
    return clean, parameter, records


def _option_line(content: str, number: int) -> tuple[str, str]:
    """The options may come in any order, and any may be left out."""
    chosen, resistances = [choices[0] for choices in _OPTIONS], []
    for word in content[1:].split():
        kinds = [index for index, choices in enumerate(_OPTIONS) if word in choices]
        if kinds:
            chosen[kinds[0]] = word
        elif (ohms := _impedance(word)).real > 0:
            resistances.append(str(ohms))
        elif word not in ("r", "ohm", "ohms"):
            raise InputError(
                f"line {number}: the option {word!r} is not valid; write a line like "
                "'# GHz S MA R 50'"
            )
    unit, parameter, form = chosen
    return f"# {unit} s {form} r {' '.join(resistances) or 50}", parameter


def _impedance(word: str) -> complex:
    try:
        return complex(word.removeprefix("r").replace(",", "."))
    except ValueError:
        return 0j


def _data_line(content: str, number: int) -> list[str]:
    content = content.replace(";", " ").replace("−", "-")
    commas_part = "." in content or ", " in content or " " not in content
    values = content.replace(",", " " if commas_part else ".").split()
    for value in values:
        try:
            float(value)
        except ValueError:
            raise InputError(f"line {number}: {value!r:.40} is not a number") from None
    return values


def _require_whole(file: Any, records: int) -> None:
    count = len(file.f)
    if not count:
        raise InputError("it holds no data; export it again")
    if file.frequency_nb not in (None, count):
        raise InputError(f"it announces {file.frequency_nb} frequencies but holds {count}")
    noise = 0 if file.noise is None else len(file.noise)
    misfit = records != count + noise or (noise and np.shape(file.noise)[1] != 5)
    if file.s_flat.shape[1] < file.rank * (file.rank + 1) // 2 or (
        file.version == "1.0" and misfit
    ):
        raise InputError(
            f"its lines do not fit {file.rank} ports at rising frequencies; check the number of "
            "ports in its name"
        )
    if not (np.isfinite(file.f).all() and file.f[0] >= 0 and (np.diff(file.f) >= 0).all()):
        raise InputError("its frequencies must rise from line to line; sort them")
