"""The scripts that an engineer would write, one for each score.

    python3 benches/peer.py benches/plants/plant-41x12 5 hinf

Prints JSON: structures a second on one thread, and the best score in the sample that it timed.
Only the part that grows with the number of structures is timed. `ms_min`, `lqg`, `interaction` and `mixed` need
python-control and slycot.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import importlib
import itertools
import json
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
Indices = NDArray[np.intp]
# The best score of one set of outputs with every set of inputs.
Scorer = Callable[[list[int]], float]
SECONDS = 3.0


@dataclass
class Plant:
    a: Array
    b: Array
    c: Array

    def unstable_part(self) -> "Plant":
        """The unstable poles of a plant that has no repeated ones, as a real system."""
        poles, right = np.linalg.eig(self.a)
        chosen = poles.real > 0
        projector = (right[:, chosen] @ np.linalg.inv(right)[chosen]).real
        basis = np.linalg.svd(projector)[0][:, : chosen.sum()]
        return Plant(basis.T @ self.a @ basis, basis.T @ projector @ self.b, self.c @ basis)

    def bandwidth(self) -> float:
        """Twice the fastest unstable pole, which is polevec's default."""
        return float(2 * np.abs(np.linalg.eigvals(self.unstable_part().a)).max())

    def gain(self) -> ComplexArray:
        point = 1j * self.bandwidth()
        return np.asarray(self.c @ np.linalg.solve(point * np.eye(len(self.a)) - self.a, self.b), dtype=np.complex128)


def gramians(a: Array, rows: Array) -> Array:
    """For each row r, the P of A P + P A' = r' r."""
    identity = np.eye(len(a))
    operator = np.kron(a, identity) + np.kron(identity, a)
    return np.array([np.linalg.solve(operator, np.outer(row, row).ravel()).reshape(a.shape) for row in rows])


def hinf(plant: Plant, input_sets: Indices) -> Scorer:
    """Sums precomputed Gramians, and calls the stacked eigvalsh."""
    part = plant.unstable_part()
    of_inputs, of_outputs = gramians(part.a, part.b.T), gramians(part.a.T, part.c)
    factors = np.linalg.cholesky(of_inputs[input_sets].sum(axis=1))

    def best(outputs: list[int]) -> float:
        products = factors.transpose(0, 2, 1) @ of_outputs[outputs].sum(axis=0) @ factors
        return float(np.linalg.eigvalsh(products)[:, 0].max() ** -0.5)

    return best


def rga_number(plant: Plant, input_sets: Indices) -> Scorer:
    """Calls the stacked inverse. Each row pairs as it likes, which spares the script an assignment and the sign rules."""
    stacked = plant.gain()[:, input_sets].transpose(1, 0, 2)

    def best(outputs: list[int]) -> float:
        gains = stacked[:, outputs]
        relative = gains * np.linalg.inv(gains).transpose(0, 2, 1)
        sizes = np.abs(relative)
        return float((sizes.sum(axis=2) + (np.abs(relative - 1) - sizes).min(axis=2)).sum(axis=1).min())

    return best


def condition(plant: Plant, input_sets: Indices) -> Scorer:
    """Calls the stacked SVD."""
    stacked = plant.gain()[:, input_sets].transpose(1, 0, 2)

    def best(outputs: list[int]) -> float:
        values = np.linalg.svd(stacked[:, outputs], compute_uv=False)
        return float((values[:, 0] / values[:, -1]).min())

    return best


def ms_min(plant: Plant, input_sets: Indices) -> Scorer:
    """Loops over SLICOT's zeros. It leaves out their directions, so it does less than `ms_min` takes."""
    control = importlib.import_module("control")
    importlib.import_module("slycot")
    poles = np.linalg.eigvals(plant.unstable_part().a)

    def peak(outputs: list[int], inputs: Indices) -> float:
        zeros = control.ss(plant.a, plant.b[:, inputs], plant.c[outputs], 0).zeros()
        zeros = zeros[zeros.real > 0, None]
        return float(np.abs((zeros + poles.conj()) / (zeros - poles)).max(initial=1.0))

    return lambda outputs: min(peak(outputs, inputs) for inputs in input_sets)


def interaction(plant: Plant, input_sets: Indices) -> Scorer:
    """Pairs by the least RGA number, without the sign rules, and calls SLICOT's AB13MD."""
    slycot, optimize = importlib.import_module("slycot"), importlib.import_module("scipy.optimize")
    whole, ones = plant.gain(), np.ones(input_sets.shape[1], dtype=int)

    def bound(gain: ComplexArray) -> float:
        relative = gain * np.linalg.inv(gain).T
        paired = gain[:, optimize.linear_sum_assignment(np.abs(relative - 1) - np.abs(relative))[1]]
        return float(slycot.ab13md(paired / paired.diagonal() - np.diag(ones), ones, 2 * ones)[0])

    return lambda outputs: min(bound(whole[outputs][:, inputs]) for inputs in input_sets)


def mixed(plant: Plant, input_sets: Indices) -> Scorer:
    """SLICOT's SB10AD by bisection alone, to four digits. python-control's `mixsyn` adds a scan, and takes far longer."""
    slycot, control = importlib.import_module("slycot"), importlib.import_module("control")
    size, bandwidth = input_sets.shape[1], plant.bandwidth()
    weight = control.append(*size * [control.ss(control.tf([0.5, bandwidth], [1, bandwidth / 1000]))])
    warnings.simplefilter("ignore", FutureWarning)

    def level(outputs: list[int], inputs: Indices) -> float:
        own = control.ss(plant.a, plant.b[:, inputs], plant.c[outputs], 0)
        whole = control.augw(own, weight, control.ss([], [], [], np.eye(size)))
        sizes = (whole.nstates, 2 * size, 3 * size, size, size)
        try:
            return float(slycot.sb10ad(*sizes, 1e5, *control.ssdata(whole), job=1, gtol=1e-3)[0])
        except ArithmeticError:
            return np.inf

    return lambda outputs: min(level(outputs, inputs) for inputs in input_sets)


def lqg(folder: Path, size: int) -> None:
    """Column A as its example scales it: one SLICOT Riccati solution for each set of temperatures."""
    control = importlib.import_module("control")
    a, b, c, bd = (np.loadtxt(folder / f"{name}.csv", delimiter=",") for name in ("A", "B", "C", "Bd"))
    primaries, temperatures, bd = c[:2] / 0.01, c[2:] / 0.3, bd * 0.2
    cost, _, feedback = control.care(a, b, primaries.T @ primaries, np.eye(b.shape[1]), method="slycot")
    begun, structures, best = time.perf_counter(), 0, np.inf
    for outputs in itertools.combinations(range(len(temperatures)), size):
        covariance = control.care(a.T, temperatures[list(outputs)].T, bd @ bd.T, np.eye(size), method="slycot")[0]
        best = min(best, float(np.sqrt(np.trace(bd.T @ cost @ bd) + np.trace(feedback @ covariance @ feedback.T))))
        structures += 1
        if time.perf_counter() - begun > SECONDS:
            break
    print(json.dumps({"rate": structures / (time.perf_counter() - begun), "best": best}))


def main(folder: Path, size: int, score: str) -> None:
    if score == "lqg":
        return lqg(folder, size)
    plant = Plant(*(np.loadtxt(folder / f"{name}.csv", delimiter=",") for name in "ABC"))
    input_sets = np.array(list(itertools.combinations(range(plant.b.shape[1]), size)))
    peers = (hinf, rga_number, condition, ms_min, interaction, mixed)
    best_with = {peer.__name__: peer for peer in peers}[score](plant, input_sets)

    begun, structures, best = time.perf_counter(), 0, np.inf
    for outputs in itertools.combinations(range(len(plant.c)), size):
        best = min(best, best_with(list(outputs)))
        structures += len(input_sets)
        if time.perf_counter() - begun > SECONDS:
            break
    print(json.dumps({"rate": structures / (time.perf_counter() - begun), "best": best}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
