"""What SLICOT says of μ and of the mixed sensitivity."""

import warnings

import control
import numpy as np
from scipy.linalg import block_diag
from slycot import ab13md, sb10fd
from slycot.exceptions import SlycotArithmeticError


def mu(matrix, sizes):
    return ab13md(matrix, np.array(sizes), np.full(len(sizes), 2))[0] if matrix.any() else 0.0


def interaction(gain, groups):
    order = [loop for group in groups for loop in group]
    diagonal = block_diag(*(gain[np.ix_(group, group)] for group in groups))
    if np.linalg.cond(diagonal) > 1e14:
        return np.inf
    return mu((gain[np.ix_(order, order)] - diagonal) @ np.linalg.inv(diagonal), list(map(len, groups)))


def partitions(loops):
    if not loops:
        yield []
        return
    for others in partitions(loops[1:]):
        yield [loops[:1], *others]
        for k, group in enumerate(others):
            yield [loops[:1] + group, *others[:k], *others[k + 1 :]]


def merit(gain, groups):
    """Lower is better, and infinite if they interact too much."""
    value = interaction(gain, groups)
    return (max(map(len, groups)), sum(len(own) ** 2 for own in groups), value) if value < 1 else (np.inf,) * 3


def controller(plant, level):
    """SB10FD's for this level, or None. It takes no pole on the axis, so any there is first moved a little to the right."""
    system = plant.rational()
    a, b, c, d = system.A, system.B, system.C, system.D
    if plant.step:
        a, b, c, d = bilinear([a, b, c, d], 1)
    unit = plant.step / 2 if plant.step else 1
    bandwidth, (outputs, inputs) = plant.bandwidth * unit, d.shape
    if (np.abs(np.linalg.eigvals(a).real) < 1e-6 * bandwidth).any():
        a = a + 1e-5 * bandwidth * np.eye(len(a))
    weight = control.append(*outputs * [control.ss(control.tf([1 / plant.peak, bandwidth], [1, bandwidth / 1000]))])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        whole = control.augw(control.ss(a, b, c, d), weight, control.ss([], [], [], np.eye(inputs) / plant.usage))
        sizes = (whole.nstates, whole.ninputs, whole.noutputs, inputs, outputs)
        try:
            found = sb10fd(*sizes, level, whole.A, whole.B, whole.C, whole.D)[:4]
        except SlycotArithmeticError:
            return None
    return bilinear(found, -1) if plant.step else list(found)


def bilinear(matrices, sign):
    """From z to (z - 1) / (z + 1), or with a sign of -1 back."""
    a, b, c, d = matrices
    inverse = np.linalg.inv(np.eye(len(a)) + sign * a)
    return [sign * (np.eye(len(a)) - 2 * inverse), 2 * inverse @ b, c @ inverse, d - sign * c @ inverse @ b]
