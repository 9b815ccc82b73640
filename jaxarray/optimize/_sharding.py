"""Spreading the candidates of a population over devices and processes.

Only the evaluation is sharded. Every device holds the whole population and draws the same random
numbers, so the result does not depend on how many devices there are.
"""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, Float


def all_devices() -> Mesh:
    """A device mesh over every device of every process, for `minimize(device_mesh=...)`."""
    return Mesh(np.array(jax.devices()), ("candidates",))


def automatic(mesh: Mesh) -> Mesh:
    """The same devices, with the axis types under which plain array code needs no annotation."""
    return Mesh(mesh.devices, mesh.axis_names)


def shard_rows(function: Callable, shared: Any, rows: Float[Array, "rows n"], mesh: Mesh) -> Any:
    """Apply `function(shared, rows)` with the rows split over the mesh; padding is dropped."""
    arrays, static = eqx.partition(shared, eqx.is_array)

    def on_device(arrays: Any, local: Array) -> Any:
        results = function(eqx.combine(arrays, static), local)
        return jax.lax.all_gather(results, mesh.axis_names, tiled=True)

    gathered = jax.shard_map(
        on_device,
        mesh=mesh,
        in_specs=(PartitionSpec(), PartitionSpec(mesh.axis_names)),
        out_specs=PartitionSpec(),
        check_vma=False,
    )(arrays, jnp.pad(rows, ((0, -len(rows) % mesh.size), (0, 0)), mode="edge"))
    return jax.tree.map(lambda result: result[: len(rows)], gathered)


def replicate(tree: Any, mesh: Mesh) -> Any:
    """Put a copy of each array, which every process already has, on every device."""
    sharding = NamedSharding(mesh, PartitionSpec())

    def place(leaf: Any) -> Any:
        if not eqx.is_array(leaf) or isinstance(leaf, jax.core.Tracer):
            return leaf
        if jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            data = place(jax.random.key_data(leaf))
            return jax.random.wrap_key_data(data, impl=jax.random.key_impl(leaf))
        host = np.asarray(leaf)
        return jax.make_array_from_callback(host.shape, sharding, lambda index: host[index])

    return jax.tree.map(place, tree)


def local_copy(tree: Any) -> Any:
    """Bring replicated arrays back to this process's default device."""
    return jax.tree.map(
        lambda leaf: leaf if isinstance(leaf, jax.core.Tracer) else jnp.asarray(np.asarray(leaf)),
        tree,
    )


def any_process(flag: bool, mesh: Mesh | None) -> bool:
    """Whether any process raises the flag. All must agree to stop, or the rest would wait."""
    if mesh is None or not mesh.is_multi_process:
        return flag
    from jax.experimental import multihost_utils

    return bool(multihost_utils.process_allgather(np.asarray(flag)).any())
