"""Seeded plants like real ones, each with a specification."""

from dataclasses import dataclass, replace

import control
import numpy as np
from scipy.linalg import block_diag, expm, matrix_balance, schur


@dataclass
class Plant:
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    # Of each element.
    delays: np.ndarray
    bandwidth: float
    step: float = 0.0
    peak: float = 2.0
    usage: float = 1.0

    def separate_delays(self):
        """Those of the outputs and of the inputs, if they add up to the elements'."""
        of_outputs, of_inputs = self.delays[:, 0] - self.delays[:, 0].min(), self.delays.min(axis=0)
        return (of_outputs, of_inputs) if np.allclose(of_outputs[:, None] + of_inputs, self.delays) else None

    def study(self):
        lines = ["[variables]", "'*' = { scale = 1 }"]
        if separate := self.separate_delays():
            model = [f"{key} = {getattr(self, key).tolist()}" for key in "abcd"]
            model += [f"sample_time = {self.step}"] * (self.step > 0)
            for letter, delays in zip("yu", separate, strict=True):
                lines += [f"{letter}{k + 1} = {{ delay = {own} }}" for k, own in enumerate(delays)]
        else:
            # Only `dead_times` has such delays, and it has a state for each element.
            elements = zip(self.b.sum(axis=1), self.delays.ravel(), -self.a.diagonal(), strict=True)
            formulas = [f"{gain}*exp(-{delay}*s)/(s + {rate})" for gain, delay, rate in elements]
            model = [f"transfer = {np.reshape(formulas, self.d.shape).tolist()}"]
        screen = [f"{key} = {getattr(self, key)}" for key in ("bandwidth", "peak", "usage")]
        return "\n".join(
            ["[model]", *model, *lines, "[screen]", *screen, "columns = ['interaction', 'blocks', 'mixed']"]
        )

    def points(self, frequencies):
        return np.exp(1j * frequencies * self.step) if self.step else 1j * frequencies

    def gains(self, frequencies):
        lags = np.exp(-1j * frequencies[:, None, None] * self.delays)
        return response([self.a, self.b, self.c, self.d], self.points(frequencies)) * lags

    def weights(self, frequencies):
        s = 2j / self.step * np.tan(frequencies * self.step / 2) if self.step else 1j * frequencies
        return (s / self.peak + self.bandwidth) / (s + self.bandwidth / 1000)

    def rational(self, sections=3):
        """With each delay as states: exactly if sampled, and else as a chain of short approximants."""
        system = control.ss(self.a, self.b, self.c, self.d, self.step)
        if not self.delays.any():
            return system
        if separate := self.separate_delays():
            return self.lines(separate[0], sections) * system * self.lines(separate[1], sections)
        columns = [self.lines(own, sections) * system[:, j] for j, own in enumerate(self.delays.T)]
        return np.tile(np.eye(len(self.c)), len(columns)) * control.append(*columns)

    def lines(self, delays, sections):
        def line(delay):
            if self.step:
                return control.ss(control.tf([1], [1] + [0] * round(delay / self.step), self.step))
            if delay < 1e-12:
                return control.ss([], [], [], 1)
            unit = control.ss(control.tf(*control.pade(1, 4)))
            section = control.ss(unit.A * sections / delay, unit.B * sections / delay, unit.C, unit.D)
            return control.series(*sections * [section])

        return control.append(*map(line, delays))


def response(matrices, points):
    a, b, c, d = matrices
    a, units = matrix_balance(a, permute=False)
    b, c = np.linalg.solve(units, b), c @ units
    triangle, basis = schur(np.asarray(a, dtype=complex), output="complex")
    states = np.tile(basis.conj().T @ b, (len(points), 1, 1))
    for k in reversed(range(len(a))):
        states[:, k] += triangle[k, k + 1 :] @ states[:, k + 1 :]
        states[:, k] /= (points - triangle[k, k])[:, None]
    return c @ basis @ states + d


def spread(rng, low, high, shape=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def with_dynamics(rng, a, shape, bandwidth, gain):
    b, c = rng.normal(size=(len(a), shape[1])), rng.normal(size=(shape[0], len(a)))
    size = np.linalg.svd(response([a, b, c, 0], np.array([1j * bandwidth]))[0], compute_uv=False)[-1]
    return Plant(a, b * gain / size, c, np.zeros(shape), np.zeros(shape), bandwidth)


def dead_times(rng, shape):
    times, gains = spread(rng, 3, 40, shape), 4 * rng.normal(size=shape)
    b, c = np.tile(np.eye(shape[1]), (shape[0], 1)), np.repeat(np.eye(shape[0]), shape[1], axis=1)
    delays = np.round(rng.uniform(0.5, 6, shape), 1)
    bandwidth = float(spread(rng, 0.01, 0.2))
    return Plant(np.diag(-1 / times.ravel()), b * (gains / times).reshape(-1, 1), c, 0 * gains, delays, bandwidth)


def stiff(rng, shape):
    rates = spread(rng, 1e-3, 1e3, 7)
    plant = with_dynamics(rng, np.diag(rates[1:], -1) - np.diag(rates), shape, float(spread(rng, 0.01, 1)), 2)
    return replace(plant, usage=float(spread(rng, 0.3, 30)))


def flexible(rng, shape):
    modes = [[[0, own], [-own, -0.02 * own]] for own in spread(rng, 1, 30, 4)]
    return with_dynamics(rng, block_diag(*modes, -0.5), shape, float(spread(rng, 0.1, 3)), 3)


def integrating(rng, shape):
    free = [[0]] if rng.random() < 0.5 else [[0, 1], [0, 0]]
    return with_dynamics(rng, block_diag(free, -np.diag(spread(rng, 0.2, 5, 4))), shape, 0.3, spread(rng, 0.5, 5))


def unstable(rng, shape):
    rate, frequency = spread(rng, 0.05, 0.5, 2)
    a = block_diag(rate, [[0.1 * frequency, frequency], [-frequency, 0.1 * frequency]], -np.diag(spread(rng, 1, 9, 3)))
    return replace(with_dynamics(rng, a, shape, 0.5, spread(rng, 1, 9)), peak=float(rng.uniform(1.3, 4)))


FAMILIES = [dead_times, stiff, flexible, integrating, unstable]
VARIANTS = ["plain", "feedthrough", "delayed", "sampled", "sampled fast", "strong"]


def plant(number):
    rng, family = np.random.default_rng(number), FAMILIES[number % len(FAMILIES)]
    shape = [(1, 1), (2, 2), (2, 2), (2, 3), (3, 3)][rng.integers(5 - (family is dead_times))]
    own, variant = family(rng, shape), VARIANTS[number // len(FAMILIES) % len(VARIANTS)]
    if variant == "feedthrough":
        own.d = rng.normal(size=shape) * spread(rng, 0.01, 1) * (not own.delays.any())
    elif variant == "strong":
        own.usage = 10 if own.delays.any() else float(spread(rng, 1e2, 1e5))
    elif variant != "plain" and not own.delays.any():
        own.delays = (rng.uniform(0, 0.2, (shape[0], 1)) + rng.uniform(0, 0.2, shape[1])) / own.bandwidth
    if variant.startswith("sampled"):
        own.step = (0.1 if variant == "sampled" else 1e-3) / own.bandwidth
        whole = expm(np.block([[own.a, own.b], [np.zeros((shape[1], len(own.a) + shape[1]))]]) * own.step)
        own.a, own.b = np.hsplit(whole[: len(own.a)], [len(own.a)])
        samples = np.round(own.delays[:, :1] / own.step) + np.round(own.delays[0] / own.step)
        own.delays = samples * own.step * (variant == "sampled")
    return f"{family.__name__.replace('_', ' ')}, {variant}", own


def loops(number):
    """A matrix of dead times for 3 to 6 loops, some of whose elements are weak or absent."""
    rng = np.random.default_rng(number)
    size = 3 + number % 4
    own = dead_times(rng, (size, size))
    shares = np.where(np.eye(size), 1, rng.choice([0, 0.05, 0.5, 1], (size, size)))
    own.b = own.b * shares.reshape(-1, 1)
    own.bandwidth *= number % 3 > 0
    return own
