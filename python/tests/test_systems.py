import control
import numpy as np
import pandas as pd
import pytest
import scipy.signal
import scipy.sparse

import polevec

STATES, OUTPUTS, INPUTS = ["mass", "energy", "wall"], ["level", "heat", "flow"], ["feed", "steam"]


def scores(system, **keys):
    return polevec.screen(system, top="all", **keys).ranked.select_dtypes("number")


def frames(plant):
    return (
        pd.DataFrame(plant.A, STATES, STATES),
        pd.DataFrame(plant.B, STATES, INPUTS),
        pd.DataFrame(plant.C + 0.1, OUTPUTS, STATES),
        pd.DataFrame([[0.1, 0], [0, 0.2], [0.3, 0]], OUTPUTS, INPUTS),
    )


def test_frames_are_matched_by_their_labels(plant):
    a, b, c, d = frames(plant)
    bd = pd.Series([1.0, 0.0, 3.0], STATES)
    delays = pd.DataFrame([[0.1, 0.2, 0.0]] * 3, OUTPUTS, [*INPUTS, "upset"])
    plain = [own.to_numpy() for own in (a, b, c, d)]
    expected = scores(tuple(plain), bd=bd.to_numpy(), delays=delays.to_numpy(), columns="hinf_d")
    shuffled = (a.iloc[[1, 2, 0], ::-1], b.iloc[::-1].rename(index=str.upper), c.iloc[:, [1, 0, 2]], d.iloc[::-1, ::-1])
    found = scores(shuffled, bd=bd[::-1], delays=delays.iloc[::-1, ::-1], columns="hinf_d")
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7)

    numbered = tuple(pd.DataFrame(own) for own in plain)
    turned = [(own, *numbered[1:]) for own in (numbered[0].iloc[::-1], numbered[0].iloc[:, ::-1])]
    for mixed in [(numbered[0], numbered[1].iloc[::-1], *numbered[2:]), *turned]:
        pd.testing.assert_frame_equal(scores(mixed), scores(tuple(plain)), rtol=1e-7)


def test_frames_follow_the_names_that_the_model_has(plant):
    gain = pd.DataFrame([[1.0, 2.0], [3.0, -1.0], [0.5, 4.0]], OUTPUTS, INPUTS)
    upsets = pd.DataFrame({"upset": [1.0, 5.0, 0.1]}, OUTPUTS)
    keys = {"variables": {"level": {"role": "primary"}}, "columns": "partial"}
    expected = scores(gain, gain_d=upsets.to_numpy(), **keys)
    pd.testing.assert_frame_equal(scores(gain, gain_d=upsets.iloc[::-1], **keys), expected)
    renamed = scores(gain.iloc[::-1], gain_d=upsets, model={"outputs": OUTPUTS}, **keys)
    pd.testing.assert_frame_equal(renamed, expected)

    delays = pd.DataFrame([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]], OUTPUTS, INPUTS)
    for system in (plant, control.ss2tf(plant)):
        assert scores(system, delays=delays.iloc[::-1, ::-1]).equals(scores(system, delays=delays.to_numpy()))


def test_labels_that_do_not_match_are_never_passed_over(plant):
    a, b, c, _ = frames(plant)
    with pytest.raises(polevec.InputError, match="'wal' of `b`"):
        polevec.screen((a, b.rename(index={"wall": "wal"}), c))
    with pytest.raises(polevec.InputError, match="label the rows and columns of `a` too"):
        polevec.screen((plant.A, b, c.iloc[:, ::-1]))
    with pytest.warns(polevec.PolevecWarning, match="only their order counts"):
        polevec.screen((a, b.set_axis(["p", "q", "r"]), c))


def test_a_sample_time_must_agree_with_the_systems_own(plant):
    sampled = control.c2d(plant, 0.1)
    lti = scipy.signal.lti([1], [1, -1])
    for system, step in [(sampled, 0.2), (sampled, 0), (plant, 0.1), (lti, 0.1), (lti.to_discrete(0.1), 1)]:
        with pytest.raises(polevec.InputError, match="`sample_time` is"):
            polevec.screen(system, sample_time=step)
    open_rate = control.ss(sampled.A, sampled.B, sampled.C, sampled.D, True)
    assert scores(open_rate, sample_time=0.1).equals(scores(sampled, sample_time=0.3 / 3))


@pytest.mark.parametrize("order", [1, 3])
def test_the_tuple_of_cont2discrete_ends_in_its_sample_time(plant, order):
    matrices = (plant.A[:order, :order], plant.B[:order], plant.C[:, :order], plant.D)
    parts = scipy.signal.cont2discrete(matrices, 0.1)
    assert scores(parts).equals(scores(parts[:4], sample_time=0.1))
    with pytest.raises(polevec.InputError, match="has the sample time 0.1"):
        polevec.screen(parts, sample_time=0.2)


@pytest.mark.parametrize("system", [([1.0], [1.0, -1.0]), ([-2.0], [1.0], 3.0)])
def test_its_other_tuples_are_refused(system):
    with pytest.raises(polevec.InputError, match="dlti"):
        polevec.screen(scipy.signal.cont2discrete(system, 0.1))


def test_zeros_and_poles_are_not_multiplied_out():
    rates = np.array([-1, -1.5, -2, -3, -0.5 + 2j, -0.5 - 2j, -0.7 + 1j, -0.7 - 1j])
    for system in (
        scipy.signal.ZerosPolesGain([0.5], np.exp(rates * 1e-3), 1e-18, dt=1e-3),
        scipy.signal.ZerosPolesGain([1 + 1j, 1 - 1j], rates, 2.0),
    ):
        poles = polevec.inspect(system).poles
        assert set(poles["class"]) == {"stable"}
        assert np.allclose(np.sort_complex(poles["pole"]), np.sort_complex(rates[rates.imag >= 0]), rtol=1e-6)
    assert np.isclose(polevec.screen(system, bandwidth=1).ranked["sigma_min"][0], abs(system.freqresp([1])[1][0]))
    with pytest.raises(polevec.InputError, match="no conjugate"):
        polevec.inspect(scipy.signal.ZerosPolesGain([], [-1 + 1j], 1.0))


def test_three_frames_are_first_order_elements_with_dead_time():
    gain = pd.DataFrame([[2.0, np.nan], [1.0, -3.0]], index=["top", "bottom"], columns=["reflux", "steam"])
    lags = pd.DataFrame([[8.0, 4.0], [np.nan, 5.0]], index=["bottom", "top"], columns=["steam", "reflux"])
    typed = np.array([["2 exp(-s)/(5s+1)", "0"], ["exp(-2s)/(4s+1)", "-3 exp(-3s)/(8s+1)"]])
    keys = {"sizes": 2, "bandwidth": 0.1, "rank_by": "sigma_min"}
    names = {"outputs": list(gain.index), "inputs": list(gain.columns)}
    found = scores(gain, time_constant=lags, dead_time=[[1, 0], [2, 3]], **keys)
    expected = scores(control.tf([1], [1, 1]), model={"transfer": typed.tolist(), **names}, **keys)
    pd.testing.assert_frame_equal(found, expected)


def test_a_second_order_model_ranks_as_its_first_order_form():
    mass = np.diag([2.0, 1.0, 1.5])
    stiffness = np.array([[900.0, -400, 0], [-400, 700, -300], [0, -300, 300]])
    inverse, zero, one = np.linalg.inv(mass), np.zeros((3, 3)), np.eye(3)
    a = np.block([[zero, one], [-inverse @ stiffness, -inverse @ (0.02 * mass + 0.0005 * stiffness)]])
    keys = {"sizes": 2, "damping": 0.05, "collocated": True, "variables": {"*": {"scale": 1}}}
    expected = polevec.screen((a, np.vstack([zero, inverse]), np.hstack([zero, one])), **keys).ranked
    structure = polevec.SecondOrder(
        mass, scipy.sparse.csr_array(stiffness), one, c_velocity=one, rayleigh=(0.02, 0.0005)
    )
    found = polevec.screen(structure, **keys).ranked
    assert list(found.outputs) == list(expected.outputs)
    assert list(found.hinf) == pytest.approx(list(expected.hinf), rel=1e-6)

    del keys["sizes"], keys["collocated"]
    tuning = polevec.tune(structure, pairing="y3 <- u3", control="damper", **keys)
    plant = control.ss(a, np.vstack([zero, inverse]), np.hstack([zero, one]), 0)
    poles = control.feedback(plant, tuning.controller()).poles()
    least = min(-pole.real / abs(pole) for pole in poles if pole.imag > 5)
    assert tuning.data["least_damping"] == pytest.approx(least, rel=1e-4)
    assert polevec.explain(structure, outputs=["y3"], inputs=["u3"], **keys).controller("reduced").nstates == 6
