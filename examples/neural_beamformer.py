"""Train an Equinox network, through the full-wave solver, to steer a coupled array.

The network maps a steering angle to the spacing and the feed voltages, so its gradients pass
through the matrix fill as well as the solve.
"""

import sys

import equinox as eqx
import jax
import jax.numpy as jnp
import optax

import jaxarray as ja

jax.config.update("jax_enable_x64", True)

ELEMENTS, WAVELENGTH = 4, 0.2
dipole = ja.strip_dipole(0.47 * WAVELENGTH, 0.02 * WAVELENGTH, cells=16)
row = (jnp.arange(ELEMENTS) - 1.5)[:, None] * jnp.array([WAVELENGTH, 0, 0])


def gain_dbi(network, phi_deg):
    output = network(jnp.cos(jnp.radians(phi_deg))[None] * 3)
    spacing = 0.3 + 0.6 * jax.nn.sigmoid(output[0])
    voltages = 1 + output[1 : 1 + ELEMENTS] + 1j * output[1 + ELEMENTS :]
    system = ja.solve(ja.ElementArray(dipole, spacing * row), ja.SPEED_OF_LIGHT / WAVELENGTH)
    return ja.to_db(system.drive(voltages).gain(ja.Directions.from_degrees(90, phi_deg)))


@eqx.filter_jit
def train(network, state, angles):
    def loss(network):
        return -jnp.mean(jax.vmap(lambda angle: gain_dbi(network, angle))(angles))

    value, gradients = eqx.filter_value_and_grad(loss)(network)
    updates, state = optimizer.update(gradients, state)
    return eqx.apply_updates(network, updates), state, -value


network = eqx.nn.MLP(1, 1 + 2 * ELEMENTS, width_size=32, depth=2, key=jax.random.key(0))
optimizer = optax.adam(0.01)
state = optimizer.init(eqx.filter(network, eqx.is_array))
gains = []
for _ in range(25 if "--quick" in sys.argv else 200):
    network, state, gain = train(network, state, jnp.linspace(50, 130, 5))
    gains.append(float(gain))
print(f"Mean gain towards the steering angle: {gains[0]:.1f} dBi before, {gains[-1]:.1f} dBi after")
