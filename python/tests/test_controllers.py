import re
import runpy

import control
import numpy as np
import pytest

import polevec

SCALES = {"level": {"scale": 0.02}, "heat": {"scale": 3.0}, "feed": {"scale": 5.0}}


@pytest.mark.parametrize("step", [None, 0.05])
def test_a_controller_closes_its_loop_and_reaches_its_bound(plant, step):
    system = control.c2d(plant, step) if step else plant
    explanation = polevec.explain(system, ["heat", "level"], "feed", variables=SCALES)
    controller = explanation.controller("hinf")
    poles = control.feedback(system, controller).poles()
    assert all(abs(poles) < 1) if step else all(poles.real < 0)
    usage = control.feedback(controller, system).frequency_response(np.logspace(-3, 1.5, 300)).complex
    scaled = usage[0, :2].T * [0.02, 3.0] / 5.0
    assert np.linalg.norm(scaled, axis=1).max() == pytest.approx(explanation.scores["hinf"], rel=0.01)
    assert explanation.controller("h2", whole=False).input_labels == ["level", "heat"]


@pytest.mark.parametrize("step", [None, 0.05])
def test_tuned_loops_have_their_loop_time_in_python_control(plant, step):
    system = control.c2d(plant, step) if step else plant
    tuning = polevec.tune(system, pairing={"level": "feed", "flow": "steam"}, usage=8)
    interval = step or 0.001
    follows = control.feedback(system * tuning.controller(), np.eye(3))
    outputs = control.step_response(follows, np.arange(0, 40, interval)).outputs
    errors = [np.sum((1 - outputs[k, k]) ** 2) * interval for k in (0, 2)]
    assert np.sqrt(np.prod(errors)) == pytest.approx(tuning.loop_time, rel=0.02)
    layered = polevec.inspect(system, loops=tuning.closed)
    assert "level set point" in list(layered.variables["name"]) and not layered.poles["to_move"].any()
    assert set(tuning.responses["scenario"]) == {"level set point", "flow set point"}


def test_a_tuning_outside_the_limits_is_an_error_with_the_best_found():
    with pytest.raises(polevec.TuningError, match="usage") as caught:
        polevec.tune(control.tf(1, [1, -2]))
    assert caught.value.best.loops["gain"][0] > 2


def test_the_example_and_the_manual_run(repository, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    runpy.run_path(str(repository / "python/examples/design_of_experiments.py"))["main"]("plot.png")
    assert (tmp_path / "plot.png").stat().st_size > 10_000
    blocks = re.findall(r"```python\n(.*?)```", (repository / "docs/python.md").read_text(), re.DOTALL)
    (tmp_path / "manual.py").write_text("\n".join(blocks))
    names = runpy.run_path(str(tmp_path / "manual.py"))
    assert all(names["closed_loop"].poles().real < 0)


@pytest.mark.parametrize("step", [0, 0.1])
def test_a_transfer_function_takes_exact_delays(step):
    plant = control.tf(3, [1, -0.5])
    plant = control.c2d(plant, step) if step else plant
    plain, late = (polevec.screen(plant, delays=delay).ranked["hinf"][0] for delay in (0, 0.4))
    assert late == pytest.approx(plain * np.exp(0.5 * 0.4))
    with pytest.raises(polevec.InputError, match="shape"):
        polevec.screen(plant, delays=[1, 2])
