"""`hinf`, `h2` and `pole_gain`."""

import numpy as np
from flint import acb

from precise import adjoint, cholesky, doubles, each, identity, inverse, norm, pivots, precise, size


def gramian(a, b, diagonal, is_sampled):
    """A is diagonal but for a nilpotent part, so correcting by the diagonal alone comes to an end."""
    mirrored, right = adjoint(diagonal), b @ adjoint(b)
    divisors = np.outer(diagonal, mirrored) - 1 if is_sampled else np.add.outer(diagonal, mirrored)
    solution = right / divisors
    for _ in range(0 if size(a - np.diag(diagonal)) == 0 else 2 * len(a)):
        left = a @ solution @ adjoint(a) - solution if is_sampled else a @ solution + solution @ adjoint(a)
        solution = each(acb.mid, solution + (right - left) / divisors)
    return solution


def moved(plant, structure):
    """A, B, C and the diagonal of A for the shifted poles to move, unless none costs any input."""
    blocks, diagonal = [], []
    for pole in plant.to_move:
        if pole.is_marginal and pole.shift == 0:
            continue
        nilpotent, b, c = pole.realization(structure)
        growth, move = (plant.point(pole.shift), 0) if plant.step else (1, pole.shift)
        blocks.append((nilpotent * growth, b * growth, c))
        diagonal += [pole.value * growth + move] * len(b)
    if not blocks:
        return None
    diagonal, start = np.array(diagonal), 0
    a = precise(np.diag(diagonal))
    for nilpotent, _, _ in blocks:
        a[start : start + len(nilpotent), start : start + len(nilpotent)] += nilpotent
        start += len(nilpotent)
    return a, np.vstack([block[1] for block in blocks]), np.hstack([block[2] for block in blocks]), diagonal


def by_rough_hinf(plant, structures):
    """Sorted in double precision, so that a long list need not be scored whole."""
    a, b, c, diagonal = moved(plant, plant.candidates)
    facing = [(adjoint(a), adjoint(c), adjoint(diagonal)), (a, b, diagonal)]
    sums = []
    for side, (a, b, diagonal) in enumerate(facing):
        own = np.array([doubles(gramian(a, column[:, None], diagonal, plant.step)) for column in b.T])
        sums.append(own[np.searchsorted(plant.candidates[side], [structure[side] for structure in structures])].sum(1))
    return [structures[k] for k in np.argsort(-np.linalg.eigvals(sums[0] @ sums[1]).real.min(axis=1), kind="stable")]


def input_usage(plant, structure):
    if not (system := moved(plant, structure)):
        return {"hinf": 0.0, "h2": 0.0}
    a, b, c, diagonal = system
    reach = inverse(cholesky(gramian(a, b, diagonal, plant.step)))
    sight = inverse(cholesky(gramian(adjoint(a), adjoint(c), adjoint(diagonal), plant.step)))
    feedback = reach @ b
    if plant.step:
        feedback = feedback @ adjoint(inverse(cholesky(identity(b.shape[1]) + adjoint(feedback) @ feedback)))
    return {"hinf": norm(sight @ adjoint(reach)), "h2": np.linalg.norm(doubles(sight @ adjoint(reach) @ feedback))}


def pole_gain(plant, structure):
    def of(pole):
        leading = next(term for term in reversed(pole.terms) if size(term[np.ix_(*plant.candidates)]) > 0)
        rank = len(pivots(leading[np.ix_(*plant.candidates)], plant.noise)[0])
        return np.linalg.svd(doubles(leading[np.ix_(*structure)]), compute_uv=False)[rank - 1]

    return {"pole_gain": min(map(of, plant.to_move), default=np.inf)}
