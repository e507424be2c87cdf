import control
import numpy as np
import pandas as pd
import pytest

import polevec

SCALES = {"y*": {"scale": 0.5}, "u*": {"scale": 3}}


def plant(coupling=0.5):
    return control.ss(np.diag([0.2, -1.0]), [[1, coupling], [coupling, 1]], np.eye(2), 0)


def test_the_mixed_controller_reaches_its_score_in_the_models_units():
    system = control.ss(plant(), outputs=["y1", "y2"], inputs=["u1", "u2"])
    settings = {"variables": SCALES, "bandwidth": 0.5, "sizes": 2}
    row = polevec.screen(system, rank_by="mixed", columns=["interaction", "blocks"], **settings).ranked.iloc[0]
    assert (row["interaction"], row["blocks"]) == (pytest.approx(0.5), "y1 | y2")

    explanation = polevec.explain(system, outputs=["y1", "y2"], inputs=["u1", "u2"], **settings)
    controller = explanation.controller("mixed")
    assert control.feedback(system, controller).poles().real.max() < 0

    def norm(s):
        sensitivity = np.linalg.inv(np.eye(2) + system(s) @ controller(s))
        weighted = [sensitivity * (s / 2 + 0.5) / (s + 5e-4), controller(s) @ sensitivity * 0.5 / 3]
        return np.linalg.norm(np.vstack(weighted), 2)

    assert 1 <= max(map(norm, 1j * np.geomspace(1e-5, 1e3, 200))) / row["mixed"] <= 1.01


def test_a_sweep_ranks_by_the_worst_mixed_sensitivity():
    design = pd.DataFrame({"coupling": [0.2, 0.8]})
    swept = polevec.sweep(plant, design, sizes=2, rank_by="mixed", columns=["interaction"], bandwidth=0.5)
    best = swept.robust.iloc[0]
    assert (best["worst"], best["worst_case"]) == (swept.ranked["mixed"].max(), 2)
    assert best["worst_interaction"] == pytest.approx(0.8)
