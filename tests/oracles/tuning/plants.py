"""Seeded plants to tune, of the kinds that engineers bring."""

import json
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag


@dataclass
class Plant:
    """Each column of `b` is driven by one input, after its own delay. Loop k joins output k and input k."""

    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    inputs: list
    delays: np.ndarray
    peak: float = 2.0
    usage: float = 20.0
    formulas: list = field(default_factory=list)
    # The gain and the integral time of a loop that is closed already, from a last output to the first input.
    inner: tuple = ()

    @property
    def loops(self):
        return max(self.inputs) + 1

    def study(self):
        if self.formulas:
            text = f"[model]\ntransfer = {json.dumps(self.formulas)}\n[variables]\n"
        else:
            text = "[model]\n" + "".join(f"{name} = {getattr(self, name).tolist()}\n" for name in "abc")
            text += "[variables]\n" + "".join(f"u{k + 1}.delay = {own}\n" for k, own in enumerate(self.delays))
        text += f"'*'.scale = 1\n[screen]\npeak = {self.peak}\nusage = {self.usage}\n"
        if self.inner:
            text += f"[[loops]]\noutput = 'y{len(self.c)}'\ninput = 'u1'\n"
            text += f"gain = {self.inner[0]}\nintegral_time = {self.inner[1]}\n"
        return text

    def pairing(self):
        inputs = [f"y{len(self.c)} set point" if self.inner else "u1", "u2"]
        return "; ".join(f"y{k + 1} <- {inputs[k]}" for k in range(self.loops))


def spread(rng, low, high, shape=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def state_space(a, b, c, delays=0.0, **more):
    a, b, c = (np.array(own, dtype=float) for own in (a, b, c))
    return Plant(a, b, c, list(range(b.shape[1])), np.zeros(b.shape[1]) + delays, **more)


def dead_times(rng):
    gains = spread(rng, 0.5, 5, (2, 2)) * rng.choice([-1, 1], (2, 2)) * [[1, 0.5], [0.5, 1]]
    lags, delays = spread(rng, 2, 60, (2, 2)), spread(rng, 0.3, 12, (2, 2))
    formulas = [[f"{gains[i, j]}*exp(-{delays[i, j]}*s)/({lags[i, j]}*s + 1)" for j in (0, 1)] for i in (0, 1)]
    rates = np.diag(1 / lags.ravel())
    return Plant(-rates, rates, block_diag(*gains), [0, 1, 0, 1], delays.ravel(), formulas=formulas)


def aircraft(rng):
    def about(*values):
        return np.array(values) * rng.uniform(0.6, 1.5, len(values))

    if rng.random() < 0.6:
        # Sideslip, roll and yaw rates, bank and heading, under aileron and rudder.
        side, gravity, *moments = about(-0.3, 0.06, -12, -1.8, 1, 5, -0.07, -0.35)
        a = block_diag(np.zeros((4, 4)), 0)
        a[0, :4], a[1, :3], a[2, :3], a[3, 1], a[4, 2] = [side, 0, -1, gravity], moments[:3], moments[3:], 1, 1
        b = np.vstack([about(0, 0.03, 24, 3, 0.5, -2.4).reshape(3, 2), np.zeros((2, 2))])
        c = np.eye(5)[[3, 4]]
        if rng.random() < 0.5:
            a, b, c = a[:4, :4], b[:4], np.eye(4)[[3, 0]]
    else:
        # Speed, angle of attack, pitch rate and pitch, under throttle and elevator. Some are statically unstable.
        a = about(-0.02, 0.1, 0, -0.2, -0.15, -1, 1, 0, 0.01, rng.choice([-4, 1.5]), -1.2, 0, 0, 0, 1, 0).reshape(4, 4)
        a[1, 2] = a[3, 2] = 1
        b, c = about(0.3, 0, 0, -0.1, 0.05, -8, 0, 0).reshape(4, 2), np.eye(4)[[0, 3]]
    return state_space(a, b, c, rng.choice([0, 0.02]))


def flexible(rng):
    loops, frequencies = rng.integers(1, 3), np.sort(spread(rng, 2, 40, 3))
    modes = [[[0, own], [-own, -2 * spread(rng, 0.005, 0.05) * own]] for own in frequencies]
    lags = spread(rng, 0.1, 1, loops)
    b = np.vstack([np.diag(lags), np.kron(rng.normal(size=(3, loops)) * frequencies[:, None], [[0], [0.15]])])
    c = np.hstack(
        [np.eye(loops) + 0.2 * rng.normal(size=(loops, loops)), np.kron(rng.normal(size=(loops, 3)), [0.3, 0])]
    )
    return state_space(block_diag(np.diag(-lags), *modes), b, c, rng.choice([0, 0.05, 0.3]))


def modal(rng, poles, **more):
    b, c = rng.normal(size=(len(poles), 2)).round(1), rng.normal(size=(2, len(poles))).round(1)
    return state_space(np.diag(poles), b + 0.03, c + 0.03, rng.choice([0, 0, 0.03]), **more)


def integrating(rng):
    return modal(rng, [0, *-np.sort(spread(rng, 0.01, 8, 3))])


def unstable(rng):
    return modal(rng, [spread(rng, 0.05, 0.6), rng.choice([0, -0.2]), *-spread(rng, 0.8, 6, 2)], peak=3.0, usage=100.0)


def stiff(rng):
    """Chains of lags many decades apart, with weaker paths across."""
    rates = np.sort(spread(rng, 1e-5, 1e3, (2, 3)))
    a = block_diag(*(np.diag(-own) + np.diag(own[:2], 1) for own in rates))
    mixing = np.eye(2) + 0.3 * rng.normal(size=(2, 2))
    return state_space(a, np.kron(np.diag(rates[:, 2]) @ mixing, [[0], [0], [1]]), np.eye(6)[[0, 3]], usage=1000.0)


def cascade(rng):
    """A flow loop with a dead time, under a lag, a level or a resonance."""
    lag, delay, slow, kind = spread(rng, 0.5, 3), spread(rng, 0.2, 4), spread(rng, 3, 40), rng.integers(3)
    rate = spread(rng, 0.5, 3)
    outer = [[[-1 / slow, 1 / slow], [0, -2]], [[0, 1 / slow], [0, -2]], [[0, rate], [-rate, -0.04 * rate]]][kind]
    a = block_diag(outer, -1 / lag)
    a[1, 2] = rate if kind == 2 else 2
    inner = (rng.uniform(0.2, 0.5) * lag / delay, lag)
    return state_space(a, [[0], [0], [1 / lag]], np.eye(3)[[0, 2]], delay, inner=inner)


FAMILIES = {
    own.__name__.replace("_", " "): own
    for own in (dead_times, aircraft, flexible, integrating, unstable, stiff, cascade)
}


def plant(number):
    """Its family, and the plant."""
    family = list(FAMILIES)[number % len(FAMILIES)]
    return family, FAMILIES[family](np.random.default_rng(number))
