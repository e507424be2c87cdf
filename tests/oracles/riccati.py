"""`gamma`, `hinf_d` and `h2_d` of plants without delays, from SLICOT's Riccati solver in double precision."""

import numpy as np
from slycot import sb02md

from precise import doubles


def riccati(a, gain, weight, is_sampled=False):
    """The stabilizing X of A'X + X A - X G X + Q = 0, or of its sampled form."""
    kind, first = ("D", "U") if is_sampled else ("C", "S")
    return sb02md(len(a), a.copy(), gain.copy(), weight.copy(), kind, sort=first)[0]


def matrices(plant, structure):
    """A, B, C and the disturbances' B, scaled."""
    system, (outputs, inputs) = plant.system, map(list, structure)
    assert not plant.delays.any() and not doubles(system.d).any()
    b = doubles(system.b).real * plant.given("scale", plant.columns, 1)
    c = doubles(system.c).real / np.c_[plant.given("scale", plant.outputs, 1)]
    return doubles(system.a).real, b[:, inputs], c[outputs], b[:, len(plant.inputs) :]


def gamma(plant, structure):
    a, b, c, _ = matrices(plant, structure)
    x, z = riccati(a, b @ b.T, c.T @ c, plant.step), riccati(a.T, c.T @ c, b @ b.T, plant.step)
    return {"gamma": np.sqrt(1 + np.linalg.eigvals(x @ z).real.max())}


def against_disturbances(plant, structure):
    """`hinf_d` is found by bisection on Glover and Doyle's conditions."""
    a, b, c, bd = matrices(plant, structure)
    assert plant.decay == 0 and not plant.step
    x, y = riccati(a, b @ b.T, 0 * a), riccati(a.T, c.T @ c, bd @ bd.T)

    def is_reached(level):
        x = riccati(a, b @ b.T - bd @ bd.T / level**2, 0 * a)
        is_definite = np.linalg.eigvalsh(x).min() > -1e-9 * np.linalg.norm(x)
        return is_definite and np.abs(np.linalg.eigvals(x @ y)).max() < level**2

    low, high = 1e-6, 1e9
    while high > low * (1 + 1e-11):
        middle = np.sqrt(low * high)
        low, high = (low, middle) if is_reached(middle) else (middle, high)
    return {"hinf_d": high, "h2_d": np.sqrt(np.trace(bd.T @ x @ bd) + np.trace(b.T @ x @ y @ x @ b))}
