"""The feed's formulas in plain NumPy and scikit-rf, with dense matrices and quadrature."""

import functools

import numpy as np
import skrf
from scipy.integrate import quad
from scipy.linalg import block_diag
from skrf.circuit import Circuit

K, ETA = 2 * np.pi, 376.73


def impedance(length1, length2, side, axial):
    """The induced-EMF integral itself, not its closed form. Lengths are in wavelengths."""
    h1, h2 = length1 / 2, length2 / 2

    def integrand(z):
        r = np.hypot(side, z - np.array([h1, -h1, 0]))
        field = np.exp(-1j * K * r) / r @ [1, 1, -2 * np.cos(K * h1)]
        return field * np.sin(K * (h2 - abs(z - axial)))

    kinks = [z for z in (-h1, 0, h1, axial) if abs(z - axial) < h2]
    value = quad(integrand, axial - h2, axial + h2, points=kinks, complex_func=True, limit=200)[0]
    return 1j * ETA / (4 * np.pi * np.sin(K * h1) * np.sin(K * h2)) * value


def levels(nx, ny):
    """For each level, the matrices of its sum and difference rows, and which sums are hybrids."""
    found = []
    for leaves, copies in ((nx, ny), (ny, 1)):
        served = [1] * leaves
        while len(served) > 1:
            sums, differences = [], []
            for i in range(0, len(served), 2):
                pair, row = np.array(served[i : i + 2]), np.zeros(len(served))
                row[i : i + 2] = np.sqrt(pair / pair.sum())
                sums.append(row)
                if len(pair) == 2:
                    differences.append(np.zeros(len(served)))
                    differences[-1][i : i + 2] = row[i + 1], -row[i]
            up, down = (block_diag(*[np.array(m)] * copies) for m in (sums, differences))
            found.append((up, down, (up > 0).sum(1) == 2))
            served = [sum(served[i : i + 2]) for i in range(0, len(served), 2)]
    return found


def circuit(feed, shifts):
    """The feed wired up part by part. Its ports are the elements, then the receiver."""
    line, band = float(feed.reference_impedance), skrf.Frequency(1, 1, 1, "GHz")
    count, wires, names = len(shifts), [], iter(range(10**6))
    couplers = sum(feed.couplers)
    sums, loads = (iter(np.broadcast_to(z, couplers)) for z in (feed.sum_impedance, feed.loads))

    def part(s):
        return skrf.Network(
            frequency=band, s=np.array([s], complex), z0=line, name=f"n{next(names)}"
        )

    def through(node, z, shift=1.0):
        gamma = (z - line) / (z + line)
        t = np.sqrt(1 - abs(gamma) ** 2) * shift
        two_port = part([[gamma, t], [t, -np.conj(gamma) * shift**2]])
        wires.append([node, (two_port, 0)])
        return two_port, 1

    port = functools.partial(Circuit.Port, band, z0=line)
    nodes = [(port(f"element{i}"), 0) for i in range(count)]
    nodes = list(map(through, nodes, np.broadcast_to(feed.shifter_impedance, count), shifts))
    nodes = list(map(through, nodes, np.broadcast_to(feed.coupler_impedance, count)))
    for level, (up, _, _) in enumerate(levels(*feed.elements)):
        inputs, nodes = nodes, []
        for row in up:
            joined = np.flatnonzero(row)
            if len(joined) == 1:
                nodes.append(inputs[joined[0]])
                continue
            c1, c2 = row[joined]
            hybrid = part([[0, 0, c1, c2], [0, 0, c2, -c1], [c1, c2, 0, 0], [c2, -c1, 0, 0]])
            z_sum, z_load = (next(sums), next(loads)) if level < feed.levels else (line, line)
            wires.extend([inputs[j], (hybrid, i)] for i, j in enumerate(joined))
            wires.append([(hybrid, 3), (part([[(z_load - line) / (z_load + line)]]), 0)])
            nodes.append(through((hybrid, 2), z_sum))
    wires.append([nodes[0], (port("receiver"), 0)])
    return Circuit(wires).network.s[0]


def terminals(reflection, line=50.0):
    """The impedance matrix of a network with this reflection matrix."""
    eye = np.eye(len(reflection))
    return line * (eye + reflection) @ np.linalg.inv(eye - reflection)


def open_voltages(positions, lengths, axis, unit_vectors):
    """Effective height times incident phase, as (directions, elements)."""
    cosine, half = unit_vectors[:, [axis]], K * np.asarray(lengths) / 2
    height = 2 / K * (np.cos(half * cosine) - np.cos(half)) / np.sin(half) / np.sqrt(1 - cosine**2)
    return height * np.exp(1j * K * unit_vectors @ np.asarray(positions).T)
