"""Seeded plants like real ones, each with 4 outputs and 3 inputs. Their entries are short, so sums that should vanish do."""

import numpy as np

from systems import StateSpace, Transfer

OUTPUTS, INPUTS = 4, 3

# The seeds take these in turn.
SAMPLING = ["continuous", "sampled at the rate of the fastest pole", "sampled 300 times as fast"]


def drawn(random, low, high, shape=None):
    """Even in the logarithm, with six significant bits."""
    mantissa, exponent = np.frexp(np.exp(random.uniform(np.log(low), np.log(high), shape)))
    return np.ldexp(np.round(mantissa * 64) / 64, exponent)


def exact(*matrices):
    return StateSpace(*(np.round(matrix, 14) for matrix in matrices))


def sites(random, order, count):
    return np.eye(order)[np.sort(random.choice(order, count, replace=False))]


def laplacian(links):
    return np.diag(links.sum(axis=1)) - links


def springs(random, is_free):
    """A row of masses, with forces on some, and their positions or speeds measured."""
    count = random.integers(3, 6)
    links = np.diag(drawn(random, 2, 40, count - 1), 1)
    stiffness = laplacian(links + links.T)
    stiffness[0, 0] += 0 if is_free else drawn(random, 2, 40)
    lightness = np.diag(2.0 ** random.integers(-1, 2, count))
    rates = lightness @ stiffness
    a = np.block([[0 * rates, np.eye(count)], [-rates, -rates / random.choice([10, 100, 1000])]])
    b = np.vstack([np.zeros((count, INPUTS)), lightness @ sites(random, count, INPUTS).T])
    settings = {"decay": 0.05} if is_free else {"damping": 0.05} if random.random() < 0.5 else {"bandwidth": 0.37}
    return exact(a, b, sites(random, 2 * count, OUTPUTS)), settings


def tanks(random):
    """A row of tanks. They may be equal, one may run away or have no outlet, and some of the last may flow back."""
    count = random.integers(5, 10)
    rates = drawn(random, 0.3, 3, count) if random.random() < 0.7 else np.ones(count)
    a = np.diag(-rates) + np.diag(rates[:-1], -1)
    kind, odd = random.integers(4), random.integers(count)
    a[odd, odd] = [a[odd, odd], 0.25, 0, a[odd, odd]][kind]
    a[0, -1] = 0.125 * (kind == 3)
    b = np.hstack([np.eye(count, 1), sites(random, count - 1, INPUTS - 1).T[np.r_[0, : count - 1]]])
    c = np.vstack([sites(random, count - 1, OUTPUTS - 1) @ np.eye(count - 1, count), np.eye(count)[-1]])
    b[0, 1:] = 0
    return exact(a, b, c), [{"bandwidth": 0.3}, {}, {"decay": 0.03}, {"bandwidth": 0}][kind]


def decades(random):
    """Lags side by side, from hours to hundredths of a second. One may be unstable."""
    rates = drawn(random, 0.7, 1.4, 7) * 10.0 ** np.arange(-4, 3)
    signs = np.where(np.arange(7) == random.integers(2, 10), 1, -1)

    def gains(*shape):
        return drawn(random, 0.2, 2, shape) * random.choice([-1, 0, 1, 1], shape)

    return exact(np.diag(signs * rates), rates[:, None] * gains(7, INPUTS), gains(OUTPUTS, 7)), {"bandwidth": 0.01}


def rod(random):
    """A heated rod, which may have a reaction in it."""
    count = random.integers(8, 14)
    links = np.eye(count, k=1) + np.eye(count, k=-1)
    a = links - np.eye(count) * (2 - random.choice([0, 0.125]))
    return exact(a, sites(random, count, INPUTS).T, sites(random, count, OUTPUTS)), {"bandwidth": 0.25}


def grid(random):
    """Four generators in two areas, each with its angle, speed, flux and exciter. Speeds and powers are measured."""
    links = np.diag([drawn(random, 1, 2), drawn(random, 0.1, 0.3), drawn(random, 1, 2)], 1)
    network, one, none = laplacian(links + links.T), np.eye(4), np.zeros((4, 4))
    lightness, flux = np.diag(np.round(drawn(random, 0.06, 0.12, 4), 3)), np.diag(drawn(random, 0.8, 1.5, 4))
    exciters = np.diag(drawn(random, 200, 1000, 4))
    a = np.block(
        [
            [none, 377 * one, none, none],
            [-lightness @ network, -lightness, -lightness @ flux, none],
            [-0.2 * network, none, -0.5 * one, 0.15 * one],
            [exciters @ network / 32, none, -exciters / 2, -20 * one],
        ]
    )
    b = np.vstack([np.zeros((12, INPUTS)), exciters @ sites(random, 4, INPUTS).T])
    measurable = np.block([[none, 377 * one, none, none], [network, none, flux, none]])
    return exact(a, b, sites(random, 8, OUTPUTS) @ measurable), {"damping": 0.1, "band": [0.1, 1.5]}


def dead_times(random):
    """A table from plant tests, with inverse responses, empty cells, and perhaps a level."""
    has_level, is_separable = random.random(2) < 0.4
    delays = random.integers(0, 9, (OUTPUTS, INPUTS))
    delays = delays[:, :1] + delays[:1] if is_separable else delays

    def element(row, column):
        gain, (slow, quick, lead) = drawn(random, 0.3, 10) * random.choice([-1, 1, 1]), drawn(random, 2, 60, 3)
        lag = "s" if has_level and row == 0 else f"({slow}*s+1)"
        shape = random.choice([f"1/{lag}", f"(1-{lead}*s)/({lag}*({quick}*s+1))"], p=[0.7, 0.3])
        return "0" if random.random() < 0.15 else f"{gain}*exp(-{delays[row, column]}*s)*{shape}"

    formulas = [[element(row, column) for column in range(INPUTS)] for row in range(OUTPUTS)]
    return Transfer(formulas), {"bandwidth": float(random.choice([0.05, 0.05 * has_level]))}


FAMILIES = {
    "free springs": lambda random: springs(random, True),
    "fixed springs": lambda random: springs(random, False),
    "tanks": tanks,
    "six decades": decades,
    "rod": rod,
    "power system": grid,
    "dead times": dead_times,
}


def plant_of(family, seed):
    """The system and its `[screen]`."""
    random = np.random.default_rng([seed, list(FAMILIES).index(family)])
    system, settings = FAMILIES[family](random)
    if seed % 3 and isinstance(system, StateSpace):
        fastest = max(abs(complex(pole)) for pole, _ in system.poles)
        system = system.sampled(float(f"{[1, 1 / 300][seed % 3 - 1] / fastest:.1e}"))
    return system, settings | {"sizes": [1, 2, 3, "2x1", "3x2"], "top": "all"}
