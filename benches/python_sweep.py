"""A sweep of 1,000 small models from Python, against the same sweep by the command. It needs the installed package.

    python3 benches/python_sweep.py target/release/polevec

Python's time includes its DataFrames, but not its start. The command's includes reading a MAT file and writing the tables.
"""

import importlib
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

control, io, pandas, polevec = map(importlib.import_module, ("control", "scipy.io", "pandas", "polevec"))

MODELS, REPEATS = 1000, 7


def main(program: Path, folder: Path) -> None:
    warnings.simplefilter("ignore")
    random = np.random.default_rng(1)
    a = np.diag([0.5, -1.0, -2.0, -4.0]) + 0.2 * random.normal(size=(4, 4))
    b, c = random.normal(size=(4, 3)), random.normal(size=(5, 4))
    states = [a + 0.02 * random.normal(size=a.shape) for _ in range(MODELS)]
    systems = [control.ss(own, b, c, 0) for own in states]
    io.savemat(
        folder / "models.mat", {"models": np.array([{"A": own, "B": b, "C": c} for own in states], dtype=object)}
    )
    line = [str(program), "sweep", "models.mat", "--sizes", "1,2", "--top", "5", "--threads", "2"]

    by_command, from_python = [], []
    for _ in range(REPEATS):
        begun = time.perf_counter()
        subprocess.run(line, cwd=folder, check=True, capture_output=True)
        by_command.append(time.perf_counter() - begun)
        begun = time.perf_counter()
        result = polevec.sweep(systems, sizes=[1, 2], top=5, threads=2, progress=False)
        tables = result.cases, result.ranked, result.robust
        from_python.append(time.perf_counter() - begun)
    assert np.allclose(tables[1]["hinf"], pandas.read_csv(folder / "results/ranked.csv")["hinf"], rtol=1e-9)
    command, python = map(statistics.median, (by_command, from_python))
    print(f"command {command:.2f} s, Python {python:.2f} s: {python / command:.2f} times")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]).resolve(), Path(scratch))
