"""A study's scaled plant. All that is known of a pole comes from integrating the gain around it."""

from fnmatch import fnmatchcase
from functools import cache, cached_property

import numpy as np
from flint import acb

from precise import VANISHED, doubles, each, number, pivots, precise, solve
from systems import Element


class Plant:
    """`noise` is the share of the gain below which a pole's term is only the rounding in the model."""

    def __init__(self, system, study, noise=VANISHED):
        self.system, self.step, self.noise = system, system.step, noise
        self.screen = study.get("screen", {})
        model, (outputs, columns) = study.get("model", {}), system.delays.shape
        inputs = columns - np.shape(model.get("bd", [[]]))[1]
        self.outputs = model.get("outputs", [f"y{k + 1}" for k in range(outputs)])
        self.inputs = model.get("inputs", [f"u{k + 1}" for k in range(inputs)])
        self.variables = study.get("variables", {})
        self.columns = self.inputs + [f"d{k + 1}" for k in range(columns - inputs)]
        self.scales = np.outer(1 / precise(self.given("scale", self.outputs, 1)), self.given("scale", self.columns, 1))
        own = np.add.outer(self.given("delay", self.outputs, 0), self.given("delay", self.columns, 0))
        self.delays = np.round(system.delays + own, 12)
        self.candidates = tuple(
            tuple(k for k, name in enumerate(names) if name in self.screen.get(side, names))
            for side, names in [("outputs", self.outputs), ("inputs", self.inputs)]
        )
        self.origin = acb(1 if self.step else 0)
        self.undelayed = cache(lambda point: system.at(acb(*point)) * self.scales)

    def given(self, key, names, default):
        def of(name):
            patterns = sorted(self.variables, key=lambda pattern: -len(pattern.replace("*", "")))
            matching = (self.variables[pattern] for pattern in patterns if fnmatchcase(name, pattern))
            return next((settings[key] for settings in matching if key in settings), default)

        return [of(name) for name in names]

    def rate(self, point):
        return complex(point.log() / number(self.step) if self.step else point)

    def point(self, rate):
        return (acb(rate) * number(self.step)).exp() if self.step else acb(rate)

    def rational_at(self, point):
        return self.undelayed((point.real.mid(), point.imag.mid()))

    def at(self, point):
        if not self.delays.any():
            return self.rational_at(point)
        rate = point.log() / number(self.step) if self.step else point
        return self.rational_at(point) * each(lambda delay: (-rate * number(delay)).exp(), self.delays)

    def weighted_at(self, point):
        sides = [self.given("weight", names, "1") for names in (self.outputs, self.columns)]
        return self.at(point) / np.outer(*([Element.read(text).at(point) for text in side] for side in sides))

    @cached_property
    def poles(self):
        """Eigenvalues that the noise has scattered are one pole, at their mean."""
        clusters = []
        for value, count in self.system.poles:
            near = [own for own in clusters if abs(complex(own[0] - value)) < self.noise**0.4 * (self.step or 1)]
            if not near:
                clusters.append(cluster := [])
            (near[0] if near else cluster).extend([value] * count)
        return [Pole(self, cluster, [other[0] for other in clusters if other is not cluster]) for cluster in clusters]

    @cached_property
    def marginal(self):
        return self.screen.get("marginal", max(1e-12, self.noise))

    @cached_property
    def decay(self):
        def rates(is_wanted):
            return [abs(pole.rate.real) for pole in self.poles if is_wanted(pole)]

        if "decay" in self.screen or "damping" in self.screen:
            return self.screen.get("decay", 0)
        if not rates(lambda pole: pole.is_marginal and pole.degree(self.candidates)):
            return 0
        stable = rates(lambda pole: pole.rate.real < -self.marginal and self.system.is_touched(pole.value))
        return 0.1 * min(stable or rates(lambda pole: pole.is_unstable) or [1])

    @cached_property
    def bandwidth(self):
        urgent = [2 * abs(pole.rate) for pole in self.poles if pole.is_unstable or pole.is_underdamped]
        usual = min(max(urgent, default=10 * self.decay), np.pi / self.step if self.step else np.inf)
        return self.screen.get("bandwidth", usual)

    @cached_property
    def to_move(self):
        return [pole for pole in self.poles if pole.is_to_move and pole.degree(self.candidates)]

    def is_stabilizable(self, structure):
        return all(pole.degree(structure) == pole.degree(self.candidates) for pole in self.to_move)


class Pole:
    # With a circle a millionth of the way to the next pole, these leave an error of 1e-96.
    POINTS = 16

    def __init__(self, plant, cluster, others):
        self.plant, self.count = plant, len(cluster)
        self.value = (sum(cluster) / len(cluster)).mid()
        self.rate = plant.rate(self.value)
        self.gap = min((abs(complex(other - self.value)) for other in others), default=plant.step or 1)
        spread = max(abs(complex(own - self.value)) for own in cluster)
        self.radius = max(1e-6 * self.gap, np.sqrt(spread * self.gap))
        self.is_unstable, self.is_marginal = self.rate.real > plant.marginal, abs(self.rate.real) <= plant.marginal
        low, high = plant.screen.get("band", [0, np.inf])
        is_in_band = abs(self.rate.imag) > plant.marginal and low <= abs(self.rate.imag) / (2 * np.pi) <= high
        self.damped = plant.screen.get("damping", 0) * abs(self.rate)
        self.is_underdamped = "damping" in plant.screen and is_in_band and -self.rate.real < self.damped
        self.degree = cache(lambda structure: len(pivots(self.hankel(structure), plant.noise)[0]))

    @property
    def shift(self):
        return max(self.plant.decay, self.damped * self.is_underdamped, 0)

    @property
    def is_to_move(self):
        if self.is_marginal and not self.is_underdamped:
            return self.plant.screen.get("decay", -("damping" in self.plant.screen)) >= 0
        return self.is_underdamped or self.rate.real > -self.plant.decay

    @cached_property
    def terms(self):
        """The coefficients of 1/(s - p), 1/(s - p)² and so on, with delays and weights."""
        offsets = [(acb(2 * k) / self.POINTS).exp_pi_i() * self.radius for k in range(self.POINTS)]
        gains = [self.plant.weighted_at(self.value + offset) for offset in offsets]
        reach = 0.5 * self.gap
        beside = np.abs(doubles(self.plant.weighted_at(self.value + acb(0.6, 0.8) * reach)))
        terms = []
        for power in range(1, self.count + 1):
            term = sum(gain * offset**power for gain, offset in zip(gains, offsets, strict=True)) / self.POINTS
            sizes = np.abs(doubles(term)) / reach**power
            term[(sizes <= VANISHED * beside) | (beside <= VANISHED * beside.max())] = acb(0)
            # Clearing a trace from a single element would raise the rank.
            term[sizes.max(axis=1) <= self.plant.noise * beside.max(axis=1)] = acb(0)
            term[:, sizes.max(axis=0) <= self.plant.noise * beside.max(axis=0)] = acb(0)
            terms.append(each(acb.mid, term))
        return terms

    def hankel(self, structure, skip=0):
        """Its rank is how often the structure has this pole."""
        terms = [term[np.ix_(*structure)] for term in self.terms]
        terms += [terms[0] * 0] * self.count
        return np.block([[terms[i + j + skip] for j in range(self.count)] for i in range(self.count)])

    def realization(self, structure):
        """A minimal (N, B, C) of its term, whose A is the pole plus N (Silverman 1971)."""
        hankel, (outputs, inputs) = self.hankel(structure), structure
        rows, columns = pivots(hankel, self.plant.noise)
        core = hankel[np.ix_(rows, columns)]
        nilpotent = solve(core, self.hankel(structure, 1)[np.ix_(rows, columns)])
        return nilpotent, solve(core, hankel[rows, : len(inputs)]), hankel[: len(outputs), columns]
