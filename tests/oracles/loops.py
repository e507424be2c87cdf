"""The columns of the gain and of the pairing, by trying every permutation."""

from itertools import permutations

import numpy as np
from flint import acb

from precise import VANISHED, determinant, doubles, each, inverse, norm, pivots, precise, size, smallest_singular_value
from zeros import normal_rank

PAIRING_COLUMNS = ["pairing", "rga_number", "rga_norm", "rga0_min", "niederlinski", "integrity"]


def cleared(gain):
    return np.where(np.abs(doubles(gain)) <= VANISHED**2 * size(gain), acb(0), gain)


def relative_gain(gain):
    return cleared(gain * inverse(gain).T)


class Limit:
    """How a quantity behaves on the way to a point, from its values at two distances."""

    def __init__(self, values, distances):
        far, near = map(complex, values)
        self.sign = np.sign(near.real) if far.real * near.real > 0 else 0 if near == 0 else np.nan
        self.power = round(np.log(abs(near / far)) / np.log(distances[1] / distances[0])) if near else np.inf
        self.value = 0.0 if self.power > 0 else near.real if self.power == 0 else self.sign * np.inf


class SteadyState:
    def __init__(self, plant, structure, distances):
        self.plant, self.structure, self.distances = plant, structure, distances
        self.gains = [cleared(plant.at(plant.point(distance)))[np.ix_(*structure)] for distance in distances]

    def limit(self, function):
        return Limit([function(gain) for gain in self.gains], self.distances)

    def limits(self, function):
        pairs = np.stack([function(gain) for gain in self.gains], axis=-1)
        return np.array([[Limit(pair, self.distances) for pair in row] for row in pairs])

    def parity(self, outputs, inputs):
        unstable = [pole for pole in self.plant.poles if pole.is_unstable and outputs]
        return (-1) ** sum(pole.degree((tuple(outputs), tuple(inputs))) for pole in unstable)

    def has_fixed_mode(self, order):
        """Loops move every copy of a pole exactly when det(K⁻¹ + G) has it as often as the plant does."""
        plant, (outputs, inputs) = self.plant, self.structure
        for pole in plant.to_move:
            places = np.ix_(outputs, [inputs[j] for j in order])
            beside = np.abs(doubles(plant.at(pole.value + acb(0.3, 0.4) * pole.gap)[places]))
            loops = precise(np.diag(np.linspace(0.77, 1.31, len(order)) * np.diag(beside)))
            steps = [distance * (plant.step or 1) for distance in self.distances]
            values = [determinant(loops + plant.at(pole.value + step)[places]) for step in steps]
            if -Limit(values, steps).power < pole.degree(plant.candidates):
                return True
        return False

    def judge(self, order, elements, relative):
        """`rga0_min`, `niederlinski`, and whether the pairing has integrity, which is NaN if a sign is not settled."""
        (outputs, inputs), loops = self.structure, list(enumerate(order))
        whole, own = self.parity(outputs, inputs), [self.parity([outputs[i]], [inputs[j]]) for i, j in loops]
        rest = [self.parity(outputs[:i] + outputs[i + 1 :], inputs[:j] + inputs[j + 1 :]) for i, j in loops]
        smallest = min(relative[loop].value for loop in loops)
        if any(elements[loop].sign == 0 for loop in loops):
            return smallest, np.nan, False
        index = self.limit(lambda gain: determinant(gain[:, order]) / np.prod(np.diag(gain[:, order])))
        signs = [relative[loop].sign * whole * a * b for loop, a, b in zip(loops, own, rest, strict=True)]
        signs.append(index.sign * whole * np.prod(own))
        has_gain = self.limit(determinant).power <= 0 and all(elements[loop].power <= 0 for loop in loops)
        if not has_gain or any(sign <= 0 for sign in signs) or self.has_fixed_mode(order):
            return smallest, index.value, False
        return smallest, index.value, True if np.isfinite(signs).all() else np.nan


def gain_columns(plant, structure, distances=(1e-15, 1e-18)):
    """`distances` are two rates from which limits are taken."""
    row = dict.fromkeys(["sigma_min", "condition", *PAIRING_COLUMNS], np.nan)
    steady, shorter = SteadyState(plant, structure, distances), min(map(len, structure))
    if plant.bandwidth > 0:
        gain = cleared(plant.at(plant.point(1j * plant.bandwidth)))[np.ix_(*structure)]
    else:
        powers = each(lambda limit: limit.power, steady.limits(lambda gain: gain), float)
        gain = np.where(powers > 0, acb(0), steady.gains[1]) if powers.min() >= 0 else None
    is_regular = gain is not None and len(pivots(gain, VANISHED if plant.bandwidth else 1e-13)[0]) == shorter
    if gain is not None:
        row["sigma_min"] = smallest_singular_value(gain) if is_regular else 0.0
        row["condition"] = norm(gain) / row["sigma_min"] if is_regular else np.inf
    if len(structure[0]) != len(structure[1]):
        return row
    if not is_regular and (gain is not None or normal_rank(plant, structure) < shorter):
        return row
    elements, relative = steady.limits(lambda gain: gain), steady.limits(relative_gain)
    limits = each(lambda limit: limit.value, relative, float)
    rga = limits if gain is None else doubles(relative_gain(gain))
    if not np.isfinite(rga).all():
        return row

    pairings = []
    for order in map(list, permutations(range(shorter))):
        smallest, index, verdict = steady.judge(order, elements, relative)
        pairings.append((not verdict, np.abs(rga - np.eye(shorter)[order]).sum(), order, smallest, index, verdict))
    pairings.sort(key=lambda pairing: (pairing[0], float(f"{pairing[1]:.9e}"), pairing[2]))
    lacks, number, order, smallest, index, verdict = pairings[0]
    row["rga_norm"] = np.abs(rga).sum(axis=1).max()
    if np.isnan(verdict):
        return row | dict.fromkeys(set(PAIRING_COLUMNS) - {"rga_norm"})
    names = [f"{plant.outputs[i]} <- {plant.inputs[structure[1][j]]}" for i, j in zip(structure[0], order, strict=True)]
    row |= {"pairing": "; ".join(names), "rga_number": number, "rga0_min": smallest, "niederlinski": index}
    row["integrity"] = "fails" if lacks else "ok"
    if any(other[0] == lacks and other[1] - number < 1e-7 * (1 + number) for other in pairings[1:]):
        row |= dict.fromkeys(["pairing", "rga0_min", "niederlinski"])
    if steady.limit(determinant).power > 0:
        row |= dict.fromkeys(["rga0_min", "niederlinski"])
    return row
