"""A plate with 2,000 sites for collocated pairs, and the script that places four of them greedily and then swaps.

    python3 benches/sites.py FOLDER 10    # writes plate.toml and its files, with the lowest 10 modes to damp

Prints JSON: the least `hinf` that the script reaches, and its seconds. It knows the modes in closed form.
"""

import importlib
import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

io, sparse = (importlib.import_module(f"scipy.{name}") for name in ("io", "sparse"))

CELLS, SIDES = (50, 40), (1.0, 0.77)
RAYLEIGH, DAMPING, PAIRS = (0.02, 2e-6), 0.05, 4


def line(cells: int, side: float) -> tuple[Any, Any, Any]:
    """The second difference along one edge, with its eigenvalues and its unit eigenvectors as columns."""
    step, counts = side / (cells + 1), np.arange(1, cells + 1)
    difference = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(cells, cells)) / step**2
    angles = np.pi * counts / (cells + 1)
    return difference, (2 - 2 * np.cos(angles)) / step**2, np.sin(np.outer(counts, angles)) * (2 / (cells + 1)) ** 0.5


def write(folder: Path, modes: int) -> tuple[Any, Any]:
    """A simply supported plate, whose stiffness is the Laplacian squared. Returns the modes' frequencies and shapes."""
    (along, of_along, shapes_along), (across, of_across, shapes_across) = map(line, CELLS, SIDES)
    laplacian = sparse.kronsum(along, across)
    frequencies = np.add.outer(of_across, of_along).ravel()
    lowest = np.argsort(frequencies)[: modes + 1]
    io.savemat(folder / "plate.mat", {"M": sparse.identity(frequencies.size, format="csc"), "K": laplacian @ laplacian})
    rows = (f"{side}{k + 1},{k % CELLS[0]},{k // CELLS[0]},1" for side in "yu" for k in range(frequencies.size))
    (folder / "sites.csv").write_text("\n".join(["variable,x,y,scale", *rows]))
    top = frequencies[lowest[-2:]].mean() / (2 * np.pi)
    (folder / "plate.toml").write_text(
        f'[model]\nfile = "plate.mat"\nmass = "M"\nstiffness = "K"\nrayleigh = {list(RAYLEIGH)}\nb = "I"\n'
        f'c_velocity = "I"\ntags = "sites.csv"\n[screen]\ndamping = {DAMPING}\nband = [0, {top}]\nsizes = {PAIRS}\n'
        'collocated = true\nrank_by = "hinf"\nomit = "all"\ntop = 1\n'
    )
    return frequencies[lowest[:-1]], np.kron(shapes_across, shapes_along)[:, lowest[:-1]]


def place(frequencies: Any, shapes: Any) -> float:
    decay = 0.5 * (RAYLEIGH[0] + RAYLEIGH[1] * frequencies**2)
    upper = -decay + 1j * np.sqrt(frequencies**2 - decay**2)
    poles = np.concatenate([upper, upper.conj()])
    shifted = poles + DAMPING * np.abs(poles)
    kernel = 1 / (shifted[:, None] + shifted.conj())
    residues = poles / (poles - poles.conj())
    entries = np.hstack([shapes, shapes])
    own = kernel * entries[:, :, None] * entries[:, None, :]

    def best_addition(chosen: list[int]) -> tuple[float, int]:
        gramians = own + own[chosen].sum(axis=0)
        hankel = np.linalg.eigvals(residues[:, None] * gramians * residues.conj() @ gramians.conj())
        least = np.abs(hankel).min(axis=1)
        least[chosen] = 0
        return float(least.max() ** -0.5), int(least.argmax())

    chosen: list[int] = []
    for _ in range(PAIRS):
        usage, site = best_addition(chosen)
        chosen.append(site)
    unimproved = 1
    while unimproved < PAIRS:
        better, site = best_addition(chosen[1:])
        is_better = better < usage * (1 - 1e-9)
        chosen = [*chosen[1:], site if is_better else chosen[0]]
        usage, unimproved = (better, 1) if is_better else (usage, unimproved + 1)
    return usage


def main(folder: Path, modes: int) -> None:
    frequencies, shapes = write(folder, modes)
    begun = time.perf_counter()
    print(json.dumps({"hinf": place(frequencies, shapes), "seconds": time.perf_counter() - begun}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
