"""Which sensor and which valve hold an exothermic reactor, over a range of operating points?

    pip install ./python control matplotlib
    python python/examples/design_of_experiments.py [PLOT.png]

The reactor is linearized at each point of a design. polevec screens every point, and ranks by the worst.
"""

import itertools
import sys
from typing import Any

import control
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import polevec

# A first-order reaction in a cooled tank, in minutes, kelvin and mol/L.
FREQUENCY_FACTOR, ACTIVATION, HEAT, COOLING, JACKET_LAG = 7.2e10, 8750.0, 209.0, 2.09, 0.2
FEED_TEMPERATURE, FEED_CONCENTRATION = 350.0, 1.0
NOISE_AND_MOVES = {"concentration": 0.01, "temperature": 0.5, "jacket": 0.2, "coolant": 10.0, "flow": 0.1}


def reactor(temperature: float, flow: float) -> Any:
    """The reactor about the steady state with this temperature and this flow, in volumes a minute."""
    rate = FREQUENCY_FACTOR * np.exp(-ACTIVATION / temperature)
    concentration = FEED_CONCENTRATION * flow / (flow + rate)
    speeding = rate * concentration * ACTIVATION / temperature**2
    a = [
        [-flow - rate, -speeding, 0],
        [HEAT * rate, HEAT * speeding - flow - COOLING, COOLING],
        [0, 0.5 / JACKET_LAG, -1.5 / JACKET_LAG],
    ]
    b = [[0, FEED_CONCENTRATION - concentration], [0, FEED_TEMPERATURE - temperature], [1 / JACKET_LAG, 0]]
    outputs = ["concentration", "temperature", "jacket"]
    return control.ss(a, b, np.eye(3), 0, outputs=outputs, inputs=["coolant", "flow"])


def main(plot: str) -> None:
    design = pd.DataFrame(itertools.product(range(340, 372, 2), [0.8, 1.0, 1.2]), columns=["temperature", "flow"])
    design["load"] = design["flow"].map({0.8: "low", 1.0: "design", 1.2: "high"})
    variables = {name: {"scale": scale} for name, scale in NOISE_AND_MOVES.items()}
    result = polevec.sweep(reactor, design, sizes=1, rank_by="hinf", variables=variables)
    print(result)

    figure, axes = plt.subplots(1, 3, sharey=True, figsize=(12, 4), layout="constrained")
    for panel, (load, rows) in zip(axes, result.ranked.groupby("load", sort=False), strict=True):
        for (output, valve), loop in rows.groupby(["outputs", "inputs"]):
            panel.semilogy(loop["temperature"], loop["hinf"], marker=".", label=f"{output} <- {valve}")
        panel.set(title=f"{load} load", xlabel="reactor temperature (K)")
    axes[0].set_ylabel("least input usage (hinf)")
    axes[-1].legend(fontsize="small")
    figure.savefig(plot)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "input-usage.png")
