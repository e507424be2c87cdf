import pickle

import control
import numpy as np
import pytest

import polevec

LOOP = {"output": "y[0]", "input": "u[0]", "gain": 2.0, "integral_time": 4.0}


def lags(gain=1.0):
    return control.tf(gain, np.poly([-1, -2, -0.25]))


def test_an_audit_has_the_margins_of_python_control():
    audit = pickle.loads(pickle.dumps(polevec.audit(lags(0.5), loops=[LOOP])))
    gain, phase, _, crossover = control.margin(lags(0.5) * control.tf([8, 2], [4, 0]))
    found = audit.loops.loc[0, ["gain_margin", "phase_margin", "crossover", "delay_margin"]]
    assert audit.stable and list(found) == pytest.approx([gain, phase, crossover, np.radians(phase) / crossover], 1e-4)
    again = polevec.audit(lags(0.5), loops=audit.retuned, compare=False)
    assert again.loop_time == pytest.approx(audit.alternatives["loop_time"][0], 1e-4)


def test_an_unstable_case_is_a_warning_that_names_it():
    with pytest.warns(polevec.PolevecWarning, match=r"unstable in case 2 \(gain = 50\)"):
        audit = polevec.audit(lags, design={"gain": [0.5, 50]}, loops=[LOOP], compare=False)
    assert not audit.stable and audit.peak is None
    assert list(audit.margins["stability"]) == ["stable", "unstable"]


@pytest.mark.parametrize("kind", ["p", "pi", "pid"])
@pytest.mark.parametrize("step", [0, 0.1])
def test_one_controller_keeps_its_peak_on_every_system(kind, step):
    systems = [control.ss(lags(gain)) for gain in (0.5, 1.0, 2.0)]
    systems = [control.sample_system(own, step) if step else own for own in systems]
    tuning = polevec.tune(systems, control=kind, usage=1000)
    frequencies = np.logspace(-3, 1.49, 3000)
    loops = [np.ravel(control.frequency_response(own * tuning.controller(), frequencies).complex) for own in systems]
    assert max(max(abs(1 / (1 + own)).max(), abs(own / (1 + own)).max()) for own in loops) == pytest.approx(2, 2e-3)
    assert tuning.data["cases"] == 3 and len(tuning.closed[0]) == 2 + len(kind)
