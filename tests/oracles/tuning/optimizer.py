"""The best PI loops by differential evolution, for each pattern of signs."""

from itertools import product

import numpy as np
from judge import Judge

POPULATION = 40
UNSTABLE = 1e3


def settings(logs, signs):
    """The gains and the resets, from the logarithms of the gains and of the corners."""
    gains = signs * np.exp(logs[:, ::2])
    return gains, gains * np.exp(logs[:, 1::2])


def merits(judge, logs, signs):
    gains, resets = settings(logs, signs)
    growth = judge.growth(gains, resets)
    merit, is_stable = UNSTABLE + np.arcsinh(growth / judge.rates[0]), growth < 0
    figures = judge.figures(gains[is_stable], resets[is_stable])
    merit[is_stable] = np.log(figures[0]) + 30 * np.log(np.maximum(judge.excess(figures), 1))
    return merit


def evolved(judge, rng, population, signs, bounds, generations):
    merit = merits(judge, population, signs)
    for _ in range(generations):
        first, second = (population[rng.permutation(len(population))] for _ in range(2))
        leaders = population[rng.choice(np.argsort(merit)[:8], len(population))]
        trial = population + rng.uniform(0.4, 0.9, (len(population), 1)) * (leaders - population + first - second)
        trial = np.clip(np.where(rng.random(trial.shape) < 0.85, trial, population), *bounds)
        own = merits(judge, trial, signs)
        population, merit = np.where((own <= merit)[:, None], trial, population), np.minimum(own, merit)
    return merit.min(), population[np.argsort(merit)], signs


def best_tuning(plant, seed):
    """Its gains and its resets, or None if none that was found is stable and within the limits."""
    rng, quick, fine = np.random.default_rng(seed), Judge(plant, fine=False), Judge(plant, fine=True)
    ends = [[1e-6 * plant.usage, 1e-3 * quick.rates[0]], [3 * plant.usage, 100 * quick.rates[1]]]
    bounds = np.tile(np.log(ends), plant.loops)
    runs = []
    for signs in map(np.array, product([1, -1], repeat=plant.loops)):
        draws = rng.uniform(*bounds, (10 * POPULATION, 2 * plant.loops))
        population = draws[np.argsort(merits(quick, draws, signs))[:POPULATION]]
        runs.append(evolved(quick, rng, population, signs, bounds, 50))
    found = []
    for _, population, signs in sorted(runs, key=lambda run: run[0])[:2]:
        gains, resets = settings(evolved(quick, rng, population, signs, bounds, 100)[1][:1], signs)
        # The quick grid may have missed the top of a peak.
        for factor in (1, 0.99, 0.95, 0.85):
            figures = fine.figures(factor * gains, factor * resets)
            if fine.excess(figures)[0] <= 1.001 and fine.growth(factor * gains, factor * resets)[0] < 0:
                found.append((figures[0][0], factor * gains[0], factor * resets[0]))
                break
    return [own.tolist() for own in min(found, key=lambda own: own[0])[1:]] if found else None
