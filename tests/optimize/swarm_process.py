"""One process of a swarm run, for the tests of devices, hosts and checkpoints."""

import argparse
import json
import os
import signal

import jax
import jax.numpy as jnp
import numpy as np

parser = argparse.ArgumentParser()
parser.add_argument("--devices", type=int, default=1)
parser.add_argument("--port")
parser.add_argument("--process", type=int)
parser.add_argument("--checkpoint")
parser.add_argument("--signal")
args = parser.parse_args()
jax.config.update("jax_enable_x64", True)
jax.config.update("jax_num_cpu_devices", args.devices)
if args.port:
    address = f"127.0.0.1:{args.port}"
    jax.distributed.initialize(
        address,
        num_processes=2,
        process_id=args.process,
        coordinator_bind_address=address,
        cluster_detection_method="deactivate",
    )

from jaxarray import optimize  # noqa: E402

first_steps = []
if args.signal:  # report every step, so that the signal comes part-way however fast they are
    optimize._driver._STRETCH_SECONDS = 0


def progress(stage, done, total):
    first_steps.append(done)
    if args.signal and stage == "search" and 10 < done < 24:
        os.kill(os.getpid(), getattr(signal, args.signal))


found = optimize.minimize(
    lambda x, centre: jnp.sum((x - centre) ** 2 - jnp.cos(5 * (x - centre))),
    optimize.Bounds(-np.ones(4), np.ones(4)),
    optimize.Hybrid(optimize.PSO(7), optimize.SQP(), starts=2, polish_steps=1),
    steps=40,
    key=jax.random.key(3),
    args=(jnp.linspace(-0.5, 0.5, 4),),
    device_mesh=optimize.all_devices() if jax.device_count() > 1 else None,
    checkpoint=args.checkpoint,
    progress=progress,
)
report = {name: np.asarray(getattr(found, name)).tolist() for name in ("x", "history", "status")}
print(json.dumps(report | {"devices": jax.device_count(), "resumed_at": first_steps[0]}))
