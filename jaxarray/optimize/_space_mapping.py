"""Implicit space mapping: design on a cheap model, and calibrate it with a costly one."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import PRNGKeyArray, PyTree

from .._checks import as_array, is_traced, require_count, require_key
from .._errors import InputError
from .._files import PathLike
from ._bounds import Bounds, encode
from ._driver import Progress
from ._gradient import Gradient
from ._minimize import minimize
from ._result import Status
from ._space_mapping_journal import Call, FailedCall, Journal, checked
from ._space_mapping_surrogate import (
    Cube,
    Models,
    Sample,
    Surrogate,
    extract,
    finished,
    host_flat,
    map_output,
    respond,
    score,
    surrogate_loss,
)
from ._space_mapping_types import (
    FineModelError,
    SpaceMapping,
    SpaceMappingIteration,
    SpaceMappingResult,
)
from ._sqp import SQP


def space_map(
    coarse: Callable,
    fine: Callable,
    loss: Callable,
    bounds: Bounds,
    auxiliary_bounds: Bounds,
    method: SpaceMapping | None = None,
    *,
    key: PRNGKeyArray,
    target: float | None = None,
    max_evaluations: int = 10,
    x0: PyTree | None = None,
    auxiliary: PyTree | None = None,
    compare: Callable | None = None,
    journal: PathLike | None = None,
    label: str = "",
    resume: SpaceMappingResult | None = None,
    progress: Progress | None = None,
) -> SpaceMappingResult:
    """Minimise `loss(x, fine(x))` in few calls of `fine`, by optimising `coarse` in its place.

    After each fine call the auxiliary parameters are fitted so that the two models agree. No design
    goes to the fine model twice. Ctrl-C returns the best design so far, if there is one.

    Args:
        coarse: A JAX function of the design and the auxiliary parameters that returns one real or
            complex array, the response.
        fine: Any Python callable. It gets the design as NumPy arrays and returns a like response.
        loss: A JAX function of the design and a response. Of an array, the largest entry counts.
        bounds: The limits of the design.
        auxiliary_bounds: The limits of the auxiliary parameters, which the fine model never sees.
        method: `SpaceMapping()` unless given.
        key: The random key.
        target: Stop once the fine loss is at most this. Without it, go on until the steps die away.
        max_evaluations: The most successful fine calls, with those of a resumed run.
        x0: Where the first optimisation of the coarse model starts.
        auxiliary: The first auxiliary parameters; the middle of their bounds unless given.
        compare: Turns a response into the array that extraction matches, such as its magnitude.
        journal: A file that takes each fine call as it arrives, and is resumed from if it exists.
        label: Names the fine model in the journal. A journal with another label is refused.
        resume: An earlier result whose fine calls are taken over, in place of a journal's.
        progress: Called with the stage, the fine calls made and their limit.

    Raises:
        FineModelError: The fine model raised, or returned NaN or a wrong shape.
    """
    method = SpaceMapping() if method is None else method
    for name, value, kind in (
        ("bounds", bounds, Bounds),
        ("auxiliary_bounds", auxiliary_bounds, Bounds),
        ("method", method, SpaceMapping),
    ):
        if not isinstance(value, kind):
            raise InputError(f"{name} must be a {kind.__name__}, got {type(value).__name__}")
    if not all(map(callable, (coarse, fine, loss, compare or loss))):
        raise InputError("coarse, fine, loss and compare must be functions")
    require_key(key)
    require_count("max_evaluations", max_evaluations)
    if target is not None and as_array("target", target).ndim:
        raise InputError("target must be one number; subtract several limits inside the loss")
    if is_traced(bounds, auxiliary_bounds, key, x0, auxiliary, target):
        raise InputError("space_map cannot run under jit, vmap or grad; call it outside")
    models = Models(coarse, loss, compare, bounds, auxiliary_bounds)
    cube, inner = Cube(bounds), Cube(auxiliary_bounds)
    surrogate = Surrogate(_start("auxiliary", inner, auxiliary), _start("x0", cube, x0))
    like = _response_shape(models, surrogate)
    if method.output_mapping:
        # Zeros give the first design the same compiled code as the later ones.
        slope = np.zeros((*like.shape, bounds.size), like.dtype)
        surrogate = surrogate._replace(offset=np.zeros(like.shape, like.dtype), slope=slope)
    book = _open(journal, str(label), resume, cube, like)
    run = _Run(models, method, cube, like, book, key, target, surrogate, len(book.calls))
    try:
        return run.complete(fine, max_evaluations, x0 is None, progress)
    except KeyboardInterrupt:
        if not run.iterations:
            raise
        return run.result(Status.INTERRUPTED, "Interrupted")
    except FailedCall as failure:
        kept = run.result(Status.NOT_FINITE, "The fine model failed") if run.iterations else None
        where = f"in {book.path}: run again" if book.path else "in this error's `result`: pass it"
        advice = f" The {len(book.calls)} earlier call(s) are kept {where} to resume." * bool(kept)
        message = f"in iteration {len(book.calls) + 1} the fine model {failure}.{advice}"
        raise FineModelError(message, kept) from failure.__cause__


def _start(name: str, cube: Cube, given: PyTree | None) -> np.ndarray:
    if given is None:
        return cube.middle
    try:
        rows = np.asarray(encode(cube.bounds, given))
    except InputError as error:
        raise InputError(str(error).replace("x0", name)) from None
    if len(rows) > 1:
        raise InputError(f"{name} must be one point, not a batch")
    return rows[0]


def _response_shape(models: Models, surrogate: Surrogate) -> Any:
    """Trace the user's functions, so that a mistake in them costs no fine call."""
    like = eqx.filter_eval_shape(respond, models, surrogate.center, surrogate.auxiliary)
    if not isinstance(like, jax.ShapeDtypeStruct) or like.dtype.kind not in "fc":
        raise InputError("coarse must return one real or complex array; concatenate its parts")
    if models.compare is not None:
        eqx.filter_eval_shape(models.compare, like)
    return like


def _open(path: PathLike | None, label: str, resume: Any, cube: Cube, like: Any) -> Journal:
    book = Journal(None if path is None else Path(path), label)
    if not isinstance(resume, SpaceMappingResult | None):
        raise InputError("resume must be a SpaceMappingResult, such as a FineModelError's result")
    book.open()
    if resume is not None:
        if book.calls:
            raise InputError(f"{path} already holds calls; give either that journal or `resume`")
        book.failures = resume.evaluations - len(resume.iterations)
        book.calls = [
            Call(host_flat(step.x), np.asarray(step.response), step.seconds)
            for step in resume.iterations
        ]
    for call in book.calls:
        try:
            checked(call.response, like)
            if call.x.shape != cube.lower.shape:
                raise FailedCall(f"had {call.x.size} variables, not {cube.lower.size}")
            if (np.abs(cube.unit(call.x) - cube.middle) > cube.middle + 1e-6).any():
                raise FailedCall("lies outside the bounds")
        except FailedCall as failure:
            raise InputError(
                f"a call in {'`resume`' if resume else path} {failure}, so it belongs to another "
                "problem; start afresh, with another journal if you keep one"
            ) from None
    if resume is not None:
        book.save()
    return book


@dataclass
class _Run:
    """Its state follows from the fine calls alone, so replaying them resumes it."""

    models: Models
    method: SpaceMapping
    cube: Cube
    like: Any
    book: Journal
    key: PRNGKeyArray
    target: float | None
    surrogate: Surrogate
    resumed: int
    samples: list[Sample] = field(default_factory=list)
    iterations: list[SpaceMappingIteration] = field(default_factory=list)
    coarse_calls: int = 0
    radius: float | None = None

    @property
    def best(self) -> int:
        return int(np.argmin([step.value for step in self.iterations]))

    def complete(
        self, fine: Callable, most: int, search: bool, progress: Progress | None
    ) -> SpaceMappingResult:
        while True:
            done = len(self.iterations)
            if progress is not None:
                progress("fine calls", done, max(most, self.resumed))
            if done and done >= self.resumed:
                if self.target is not None and self.iterations[self.best].value <= self.target:
                    return self.result(Status.CONVERGED, "Met the target")
                if done >= most:
                    return self.result(Status.FINISHED, "Not converged: the fine calls ran out")
            keys = jax.random.split(jax.random.fold_in(self.key, done), 3)
            residual, calls = self._calibrate(keys[0]) if done else (None, 0)
            if done < self.resumed:
                call = self.book.calls[done]
            else:
                unit = self._propose(search and not done, keys[1], keys[2])
                if unit is None:
                    return self.result(
                        Status.NOT_FINITE, "Not converged: the coarse model gave NaN"
                    )
                if self._is_old(unit) and self.target is None:
                    return self.result(Status.CONVERGED, "Converged")
                if self._is_old(unit):
                    return self.result(Status.STALLED, "Not converged: the steps died away")
                flat = self.cube.flat(unit)
                call = self.book.call(flat, lambda x=flat: fine(self.cube.tree(x)), self.like)  # type: ignore[misc]
            self._record(call, residual, calls)

    def _calibrate(self, key: PRNGKeyArray) -> tuple[float, int]:
        latest = len(self.samples) - 1
        anchor = self.best if self.method.safeguard else latest
        fitted = [self.samples[index] for index in sorted({anchor, latest})]
        auxiliary, residual, calls = extract(
            self.models, self.method, fitted, self.surrogate.auxiliary, key
        )
        self.surrogate = Surrogate(auxiliary, self.samples[anchor].unit)
        if self.method.output_mapping:
            self.surrogate = map_output(self.models, self.samples, anchor, auxiliary)
        self.coarse_calls += calls + len(self.samples) * self.method.output_mapping
        return residual, calls

    def _propose(self, search: bool, *keys: PRNGKeyArray) -> np.ndarray | None:
        method, start = self.method, np.clip(self.surrogate.center, 0, 1)
        local = isinstance(method.design, Gradient | SQP)
        box = self.cube.around(start, self.radius or 1.0)
        stages: list[tuple[Any, int]] = [(method.design, method.steps)]
        if search and local and method.search is not None:
            stages.insert(0, (method.search, method.search_steps))
        afresh = search or (bool(self.samples) and not method.safeguard)
        for (optimizer, steps), key in zip(stages, keys, strict=False):
            x0 = None if afresh and not isinstance(optimizer, Gradient | SQP) else start
            args = self.models, self.surrogate
            found = minimize(surrogate_loss, box, optimizer, steps=steps, key=key, x0=x0, args=args)
            self.coarse_calls += int(finished(found).evaluations)
            start = np.asarray(found.x)
        if np.isfinite(float(found.value)):
            return start
        if not self.samples:
            raise InputError(
                "the loss of the coarse model is NaN or infinite; check it, or give x0"
            )
        return None

    def _is_old(self, unit: np.ndarray) -> bool:
        distances = (np.abs(self.cube.step(unit, sample.unit)).max() for sample in self.samples)
        return any(distance <= self.method.tolerance for distance in distances)

    def _predict(self, unit: np.ndarray) -> float:
        self.coarse_calls += 1
        return _largest(surrogate_loss(unit, self.models, self.surrogate))

    def _record(self, call: Call, residual: float | None, calls: int) -> None:
        unit, response = self.cube.unit(call.x), call.response.astype(self.like.dtype)
        value, predicted = _largest(score(self.models, unit, response)), self._predict(unit)
        used = self.radius
        if self.method.safeguard and not self.samples:
            self.radius = self.method.radius
        elif used is not None:
            gained = self.iterations[self.best].value - value
            promised = self._predict(self.surrogate.center) - predicted
            length = float(np.abs(self.cube.step(unit, self.surrogate.center)).max())
            if not gained > 0:
                self.radius = 0.4 * length
            elif gained < 0.25 * promised:
                self.radius = 0.7 * length
            else:
                self.radius = max(used, 2 * length) if gained > 0.75 * promised else used
        inner = Cube(self.models.auxiliary_bounds)
        auxiliary = inner.tree(inner.flat(self.surrogate.auxiliary))
        x, held, auxiliary = jax.device_put((self.cube.tree(call.x), response, auxiliary))
        self.samples.append(Sample(unit, response))
        self.iterations.append(
            SpaceMappingIteration(
                x, held, value, predicted, auxiliary, residual, used, calls, call.seconds
            )
        )

    def result(self, status: Status, ending: str) -> SpaceMappingResult:
        best, calls = self.iterations[self.best], len(self.book.calls) + self.book.failures
        if np.isinf(best.value) and status != Status.INTERRUPTED:
            status, ending = Status.NOT_FINITE, "Not converged: the fine loss was never finite"
        wanted = "" if self.target is None else f", against a target of {self.target:.4g}"
        return SpaceMappingResult(
            best.x,
            best.value,
            best.response,
            status == Status.CONVERGED,
            f"{ending} after {calls} fine call{'s' * (calls != 1)}. "
            f"The best fine loss is {best.value:.4g}{wanted}.",
            status,
            jax.device_put(np.array([step.value for step in self.iterations])),
            tuple(self.iterations),
            calls,
            self.resumed,
            self.coarse_calls,
        )


def _largest(terms: Any) -> float:
    value = float(np.max(np.asarray(terms)))
    return value if np.isfinite(value) else np.inf
