"""A large sparse plant, and the script that finds its unstable poles.

    python3 benches/plate.py plate.mat 500    # writes a plate of 500 by 500 cells, and times the script on it
    python3 benches/plate.py plate.mat        # times it on a plate that exists

Prints JSON: the seconds that SciPy needs for the right and the left vectors, given a good shift, and the unstable poles found.
"""

import importlib
import json
import sys
import time
from typing import Any

import numpy as np

io, sparse, linalg = (importlib.import_module(f"scipy.{name}") for name in ("io", "sparse", "sparse.linalg"))

SHIFT = 60.0
WANTED = 10
SENSORS, HEATERS = 40, 12


def write(path: str, side: int) -> None:
    """Convection, diffusion and a reaction on the unit square, with point sensors and heaters. Six poles are unstable."""
    step = 1 / (side + 1)

    def along(diffusion: float, speed: float) -> Any:
        link, drift = diffusion / step**2, speed / (2 * step)
        return sparse.diags([link + drift, -2 * link, link - drift], [-1, 0, 1], shape=(side, side))

    a = sparse.kronsum(along(1.0, 4.0), along(0.8, 2.0)) + 110 * sparse.identity(side**2)
    places = (side * np.random.default_rng(1).uniform(0.05, 0.95, (SENSORS + HEATERS, 2))).astype(int) @ [side, 1]
    points = sparse.identity(side**2, format="csr")[places]
    io.savemat(path, {"A": a.tocsc(), "B": (points[SENSORS:].T / step**2).tocsc(), "C": points[:SENSORS].tocsc()})


def main(path: str, side: int | None) -> None:
    if side:
        write(path, side)
    a = io.loadmat(path)["A"].tocsc()
    begun = time.perf_counter()
    poles = linalg.eigs(a, WANTED, sigma=SHIFT)[0]
    linalg.eigs(a.T.tocsc(), WANTED, sigma=SHIFT)
    print(json.dumps({"seconds": time.perf_counter() - begun, "poles": int((poles.real > 0).sum())}))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else None)
