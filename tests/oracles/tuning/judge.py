"""The figures of PI loops from a dense grid, and their stability from the eigenvalues of the closed loop."""

import numpy as np
from scipy.linalg import block_diag


def delay_line(delay, sections):
    """A chain of fourth-order Padé approximants, each of which holds for about 3 radians."""
    a, b, c, d = np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), 1.0
    for root in [own for own in np.roots([1, 20, 180, 840, 1680]) if own.imag > 0] * (sections if delay else 0):
        pole = root * sections / delay
        own_a, own_b = np.array([[0, abs(pole)], [-abs(pole), 2 * pole.real]]), np.array([[0.0], [1]])
        a = np.block([[a, np.zeros((len(a), 2))], [own_b @ c, own_a]])
        b, c = np.vstack([b, own_b]), np.hstack([c, [[0, 4 * pole.real]]])
    return a, b, c, d


class Judge:
    """A `fine` one gives verdicts. The other is quick enough for a search."""

    def __init__(self, plant, fine):
        self.plant = plant
        self.a, self.b, self.c = self.with_states_for_delays(12 if fine else 3 if plant.inner else 1)
        poles = np.linalg.eigvals(plant.a)
        rates = np.abs([*poles[np.abs(poles) > 1e-12], *(1 / plant.delays[plant.delays > 0])])
        self.rates = rates.min(), rates.max()
        ends = np.log10([(1e-7 if fine else 1e-5) * rates.min(), 1e5 * rates.max()])
        grids = [np.logspace(*ends, int(np.ptp(ends) * (3000 if fine else 30)))]
        across = np.tan(np.linspace(-1.5, 1.5, 2001 if fine else 25))
        poles = [*poles, *(np.linalg.eigvals(self.a) if plant.inner else [])]
        grids += [own.imag + own.real * across for own in poles if own.imag > -5 * own.real > 0]
        self.frequencies = np.unique(np.concatenate(grids))
        self.frequencies = self.frequencies[self.frequencies >= grids[0][0]]
        self.gains = self.response(1j * self.frequencies)

    def with_states_for_delays(self, sections):
        plant = self.plant
        a, b, c, d = (
            block_diag(*own) for own in zip(*(delay_line(own, sections) for own in plant.delays), strict=True)
        )
        picks = np.eye(plant.loops)[plant.inputs]
        a = np.block([[plant.a, plant.b @ c], [np.zeros((len(a), len(plant.a))), a]])
        b, c = np.vstack([plant.b @ d, b]) @ picks, np.hstack([plant.c, np.zeros((len(plant.c), c.shape[1]))])
        if plant.inner:
            gain, time = plant.inner
            a = np.block([[a - gain * b @ c[-1:], b * gain / time], [-c[-1:], np.zeros((1, 1))]])
            b, c = np.vstack([gain * b, [1]]), np.hstack([c[:-1], [[0]]])
        return a, b, c

    def response(self, s):
        plant = self.plant
        states = np.linalg.solve(s[:, None, None] * np.eye(len(plant.a)) - plant.a, plant.b + 0j * s[:, None, None])
        gains = (plant.c @ states * np.exp(-s[:, None, None] * plant.delays)) @ np.eye(plant.loops)[plant.inputs]
        if plant.inner:
            inner = (plant.inner[0] * (1 + 1 / (plant.inner[1] * s)))[:, None, None]
            gains = gains[:, :1] * inner / (1 + gains[:, 1:] * inner)
        # One loop is the first of two, of which the second is absent.
        return np.pad(gains, [(0, 0), (0, 2 - plant.loops), (0, 2 - plant.loops)])

    def growth(self, gains, resets):
        """The largest real part of a pole, for each row of settings."""
        order, loops = self.b.shape
        closed = np.zeros((len(gains), order + loops, order + loops))
        closed[:, :order, :order] = self.a - (self.b * gains[:, None]) @ self.c
        closed[:, :order, order:], closed[:, order:, :order] = self.b * resets[:, None], -self.c
        return np.linalg.eigvals(closed).real.max(axis=1)

    def figures(self, gains, resets):
        """`loop_time`, the peak, the usage, and the largest integral time over its squared error."""
        loops, w = self.plant.loops, self.frequencies
        k = [gains[:, [j]] + resets[:, [j]] / (1j * w) for j in range(loops)] + [0]
        (l11, l12), (l21, l22) = ([self.gains[:, i, j] * k[j] for j in (0, 1)] for i in (0, 1))
        determinant = (1 + l11) * (1 + l22) - l12 * l21
        s11, s22, s12, s21 = (own / determinant for own in (1 + l22, 1 + l11, -l12, -l21))
        s22 = s22 * (loops == 2)

        def radius(first, second):
            return (first + second) / 2 + np.sqrt((first - second) ** 2 / 4 + np.abs(s12 * s21))

        peak = np.maximum(radius(np.abs(s11), np.abs(s22)), radius(np.abs(1 - s11), np.abs(1 - s22) * (loops == 2)))
        squares = np.abs(k[0]) ** 2 * (np.abs(s11) ** 2 + np.abs(s12) ** 2)
        squares += np.abs(k[1]) ** 2 * (np.abs(s21) ** 2 + np.abs(s22) ** 2)
        product = np.abs(k[0] * k[1] / determinant)
        usage = np.sqrt(squares / 2 + np.sqrt(np.maximum(squares**2 / 4 - product**2, 0)))
        densities = np.stack([np.abs(own) ** 2 / w for own in (s11, s22)[:loops]], axis=1)
        errors = (np.trapezoid(densities, np.log(w)) + densities[..., 0] + densities[..., -1]) / np.pi
        integral = (gains / resets / errors).max(axis=1)
        return errors.prod(axis=1) ** (1 / loops), peak.max(axis=1), usage.max(axis=1), integral

    def excess(self, figures):
        _, peak, usage, integral = figures
        return np.maximum.reduce([peak / self.plant.peak, usage / self.plant.usage, integral / 16])
