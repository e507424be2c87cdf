"""The script that an engineer would write: sum precomputed Gramians, and call the stacked eigvalsh.

    python3 benches/peer.py benches/plants/plant-41x12 5

Prints JSON: structures a second on one thread, and the least hinf in the sample that it timed.
Only the part that grows with the number of structures is timed.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import itertools
import json
import sys
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
SECONDS = 3.0


def unstable_part(a: Array, b: Array, c: Array) -> tuple[Array, Array, Array]:
    """The unstable poles of a plant that has no repeated ones, as a real system."""
    poles, right = np.linalg.eig(a)
    chosen = poles.real > 0
    projector = (right[:, chosen] @ np.linalg.inv(right)[chosen]).real
    basis = np.linalg.svd(projector)[0][:, : chosen.sum()]
    return basis.T @ a @ basis, basis.T @ projector @ b, c @ basis


def gramians(a: Array, rows: Array) -> Array:
    """For each row r, the P of A P + P A' = r' r."""
    identity = np.eye(len(a))
    operator = np.kron(a, identity) + np.kron(identity, a)
    return np.array([np.linalg.solve(operator, np.outer(row, row).ravel()).reshape(a.shape) for row in rows])


def main(folder: Path, size: int) -> None:
    a, b, c = unstable_part(*(np.loadtxt(folder / f"{name}.csv", delimiter=",") for name in "ABC"))
    of_inputs, of_outputs = gramians(a, b.T), gramians(a.T, c)
    input_sets = np.array(list(itertools.combinations(range(len(of_inputs)), size)))
    factors = np.linalg.cholesky(of_inputs[input_sets].sum(axis=1))

    begun, structures, best = time.perf_counter(), 0, 0.0
    for outputs in itertools.combinations(range(len(of_outputs)), size):
        products = factors.transpose(0, 2, 1) @ of_outputs[list(outputs)].sum(axis=0) @ factors
        best = max(best, float(np.linalg.eigvalsh(products)[:, 0].max()))
        structures += len(input_sets)
        if time.perf_counter() - begun > SECONDS:
            break
    print(json.dumps({"rate": structures / (time.perf_counter() - begun), "hinf": best**-0.5}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
