"""What an engineer would script: two lags, a zero and a dead time for each column of a step table, from one start."""

import importlib
import json
import sys
import time

import numpy as np
from numpy.typing import NDArray

least_squares = importlib.import_module("scipy.optimize").least_squares

Array = NDArray[np.float64]
COLUMNS = 60


def misfit(parameters: Array, times: Array, values: Array) -> Array:
    gain, slow, fast, lead, delay = parameters
    since = np.maximum(times - delay, 0)
    modes = ((slow - lead) * np.exp(-since / slow) - (fast - lead) * np.exp(-since / fast)) / (slow - fast)
    return np.asarray(gain * (1 - modes) - values)


def main() -> None:
    table = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=range(COLUMNS + 1))
    lowest = [-np.inf, 0.1, 0.1, -np.inf, 0]
    begun = time.perf_counter()
    for values in table.T[1:]:
        least_squares(misfit, [values[-1], 20, 4, 0, 5], bounds=(lowest, np.inf), args=(table[:, 0], values))
    print(json.dumps({"rate": COLUMNS / (time.perf_counter() - begun)}))


if __name__ == "__main__":
    main()
