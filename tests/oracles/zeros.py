"""`rhp_zeros`, `rhp_zero` and `ms_min`, from the polynomial that is left of det G once its poles are multiplied away."""

from functools import cache
from itertools import combinations

import numpy as np
from flint import acb, acb_poly

from precise import (
    VANISHED,
    adjoint,
    cholesky,
    determinant,
    doubles,
    each,
    inverse,
    norm,
    packed,
    pivots,
    precise,
    roots,
    size,
    unpacked,
)

ZERO_COLUMNS = ["rhp_zeros", "rhp_zero", "ms_min"]


@cache
def circle(plant):
    """The radius of a circle around steady state, points on it, and the matrix that turns values there into coefficients."""
    distances = [abs(complex(pole.value - plant.origin)) for pole in plant.poles if not pole.is_marginal]
    radius = 1.0371 * float(np.exp(np.mean(np.log(distances)))) if distances else plant.step or 1.0
    count = 1 + sum(plant.system.most_copies(pole.count) for pole in plant.poles)
    turns = [(acb(2 * k) / count).exp_pi_i().mid() for k in range(count)]
    analysis = np.array([[turns[-i * k % count] / count for k in range(count)] for i in range(count)])
    return radius, [plant.origin + turn * radius for turn in turns], packed(analysis)


def numerator_roots(plant, structure, left, right):
    """Of det(left G right), but for those on poles that are not unstable."""
    radius, points, analysis = circle(plant)
    values = np.array([determinant(left @ plant.rational_at(point)[np.ix_(*structure)] @ right) for point in points])
    for pole in plant.poles:
        copies = pole.degree(structure) if pole.is_unstable else plant.system.most_copies(pole.count)
        values = values * (np.array(points) - pole.value) ** copies
    terms = unpacked(analysis * packed(values[:, None] / size(values))).ravel()
    real = np.flatnonzero(np.abs(doubles(terms)) > VANISHED**2)
    polynomial = acb_poly(list(terms[real[0] : real[-1] + 1]))
    for pole in plant.poles:
        place = ((pole.value - plant.origin) / radius).mid()
        while not pole.is_unstable and polynomial.degree() > 0:
            magnitudes = acb_poly([abs(term) for term in polynomial.coeffs()])
            if size(polynomial(place)) > VANISHED * size(magnitudes(abs(place))):
                break
            polynomial = acb_poly([term.mid() for term in (polynomial // acb_poly([-place, 1])).coeffs()])
    return [plant.origin + root * radius for root in roots(polynomial.coeffs())]


def has_element_delays(plant, structure):
    """Whether the delays are other than one for each output plus one for each input."""
    gain = np.abs(doubles(plant.rational_at(circle(plant)[1][0])))
    rows, columns = np.nonzero(gain[np.ix_(*structure)] > VANISHED * gain.max())
    incidence = np.hstack([np.eye(len(structure[0]))[rows], np.eye(len(structure[1]))[columns]])
    delays = plant.delays[np.ix_(*structure)][rows, columns]
    return delays.any() and not np.allclose(incidence @ np.linalg.lstsq(incidence, delays)[0], delays, atol=1e-10)


def normal_rank(plant, structure):
    gain = plant.rational_at(circle(plant)[1][0]).copy()
    gain[np.abs(doubles(gain)) <= VANISHED * size(gain)] = acb(0)
    return len(pivots(gain[np.ix_(*structure)])[0])


def mixtures(structure, rank, seed):
    random = np.random.default_rng(seed)
    left, right = (np.eye(rank) if len(side) == rank else random.normal(size=(rank, len(side))) for side in structure)
    return precise(left), precise(right).T


def rhp_zeros(plant, structure):
    """A gain that is not square, or not of full rank, has the zeros that two random mixtures share."""
    rank = normal_rank(plant, structure)
    if rank == 0:
        return []
    found = numerator_roots(plant, structure, *mixtures(structure, rank, 1))
    found = [zero for zero in found if plant.rate(zero).real > plant.marginal]
    if found and rank < max(map(len, structure)):
        others = numerator_roots(plant, structure, *mixtures(structure, rank, 2))
        found = [zero for zero in found if any(size(zero - other) < 1e-55 * size(zero) for other in others)]
    return found


def least_peak(plant, structure, zeros):
    """Chen's formula. `None` where it does not hold as it stands: at multiple zeros, or at defective poles."""
    unstable = [pole for pole in plant.poles if pole.is_unstable and pole.degree(structure)]
    if not zeros or not unstable:
        return 1.0
    rank, is_tall = min(map(len, structure)), len(structure[0]) > len(structure[1])
    places = zeros + [pole.value for pole in unstable]
    is_multiple = any(size(a - b) < 1e-12 * size(a - plant.origin) for a, b in combinations(places, 2))
    is_defective = any(size(term) > 0 for pole in unstable for term in pole.terms[1:])
    if is_multiple or is_defective or normal_rank(plant, structure) < rank:
        return None
    left, right = mixtures(structure, rank, 1)

    def facing(point):
        gain = plant.rational_at(point)[np.ix_(*structure)]
        return (left @ gain).T if is_tall else gain @ right

    def longest(rows):
        return max(rows, key=size)

    # The inverse beside a zero, like the gain beside a pole, is all in that one direction.
    blocked = np.array([longest(inverse(facing(zero + 1e-30))) for zero in zeros])
    poles, directions = [], []
    for pole in unstable:
        residue = facing(pole.value + 1e-40)
        for column in pivots(residue, 1e-20)[1][: pole.degree(structure)]:
            poles.append(pole.value)
            directions.append(residue[:, column])
    # The bilinear map takes a sampled plant to a continuous one with the same peaks.
    z, p = (each(lambda x: (x - 1) / (x + 1) if plant.step else x, np.array(own)) for own in (zeros, poles))
    directions = np.array(directions).T
    of_zeros = cholesky(blocked @ adjoint(blocked) / np.add.outer(z, adjoint(z)))
    of_poles = cholesky(adjoint(directions) @ directions / np.add.outer(adjoint(p), p))
    cross = blocked @ directions / np.subtract.outer(z, p)
    return np.hypot(1, norm(inverse(of_zeros) @ cross @ adjoint(inverse(of_poles))))


def columns_with(plant, structure, zeros):
    return {
        "rhp_zeros": len(zeros),
        "rhp_zero": min((abs(plant.rate(zero)) for zero in zeros), default=np.inf),
        "ms_min": least_peak(plant, structure, zeros) if plant.is_stabilizable(structure) else np.nan,
    }


def zero_columns_by_range(plant, structure):
    """A reduced model counts the zeros up to some magnitude. These are the columns from each such magnitude on."""
    if has_element_delays(plant, structure):
        return [(0, {"rhp_zeros": np.nan, "rhp_zero": np.nan, "ms_min": None})]
    zeros = [(abs(plant.rate(zero)), zero) for zero in rhp_zeros(plant, structure)]
    return [
        (largest, columns_with(plant, structure, [zero for own, zero in zeros if own <= largest * (1 + 1e-12)]))
        for largest in sorted({0, *(own for own, _ in zeros)})
    ]


def zero_columns(plant, structure):
    return zero_columns_by_range(plant, structure)[-1][1]
