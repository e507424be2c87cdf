"""Holds `interaction` and `blocks` against SLICOT's AB13MD, and `mixed` against closed loops.

python3 tests/oracles/multivariable            # judges 240 plants and 200 matrices, and prints what it counted
python3 tests/oracles/multivariable --quick    # only the first few

A value of `mixed` is right if the exported controller reaches it around the plant with its exact delays, and if SLICOT
finds none that does better. It fails on any wrong value that is not marked.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from multiprocessing import Pool
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import control
import numpy as np
import slicot
from flint import acb_mat, ctx
from plants import loops, plant, response

PLANTS, MATRICES, QUICK = 240, 200, 30
UNCERTAINTY = 0.2
PRECISE_STATES = 40
# A controller is designed within 1% of its bound, and a norm from a grid reads a little low.
REACHED = (0.999, 1.011)
# AB13MD stops near this share of the value. At a triangular matrix it stops at about this value itself.
MU_ERROR, MU_FLOOR = 2e-4, 2e-2


def run(program, own, command, name, *flags):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(own)
        words = [program, command, "study.toml", "--threads", "1", *flags]
        ran = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
        if ran.returncode:
            raise RuntimeError(ran.stderr)
        return json.loads(Path(folder, "results", name).read_text())


def closed_poles(system, controller):
    """A strong controller scatters slow poles in doubles, so a small loop that seems unstable gets more digits."""
    poles = control.feedback(system, controller).poles()
    if system.dt or poles.real.max() < 0 or system.D.any() or len(poles) > PRECISE_STATES:
        return poles
    with ctx.workdps(60):
        a, b, c, ak, bk, ck, dk = (
            acb_mat(part.tolist()) for part in (system.A, system.B, system.C, *control.ssdata(controller))
        )
        halves = [(a - b * dk * c, -b * ck), (bk * c, ak)]
        rows = [first + second for left, right in halves for first, second in zip(left.tolist(), right.tolist())]
        return np.array([complex(pole) for pole in acb_mat(rows).eig(algorithm="approx")])


class Loop:
    """A controller around the plant, on a grid that holds the resonances."""

    def __init__(self, own, matrices, is_exact=True):
        system = own.rational(sections=14) if is_exact else own.rational()
        poles = closed_poles(system, control.ss(*matrices, own.step))
        with np.errstate(divide="ignore"):
            rates = np.log(poles + 0j) / own.step if own.step else poles
        self.is_stable = rates.real.max() < 0
        top = np.pi / own.step * (1 - 1e-9) if own.step else 1e5 * own.bandwidth
        ringing = rates.imag[(rates.imag > 0) & (rates.imag < top)]
        ringing = np.outer(ringing[ringing < 1e3 * own.bandwidth], [0.993, 0.997, 1, 1.003, 1.007]).ravel()
        frequencies = np.sort([*np.geomspace(1e-5 * own.bandwidth, top, 1500), *ringing])
        points, controls = own.points(frequencies), response(matrices, own.points(frequencies))
        self.gains = own.gains(frequencies) if is_exact else response(control.ssdata(system), points)
        sensitivity = np.linalg.inv(np.eye(len(own.c)) + self.gains @ controls)
        # Beside an integrator, S G is lost to rounding, and still nearer S is too.
        sizes = np.abs(self.gains).max(axis=(1, 2))
        self.is_resolved = sizes < 1e5
        self.usage = controls @ sensitivity
        self.weighted = np.hstack([own.weights(frequencies)[:, None, None] * sensitivity, self.usage / own.usage])
        self.norm = np.linalg.norm(self.weighted, 2, axis=(1, 2))[sizes < 1e10].max() if self.is_stable else np.inf

    def robust_performance(self):
        column, inputs = np.hstack([UNCERTAINTY * self.usage, self.weighted]), self.usage.shape[1]
        whole = np.dstack([column @ self.gains, column, 0 * column @ self.gains])
        sizes = [1] * inputs + [whole.shape[1] - inputs]
        whole = whole[self.is_resolved]
        sizes_alone = np.linalg.norm(whole, 2, axis=(1, 2))
        summits = 1 + np.flatnonzero(sizes_alone[1:-1] > 1.01 * np.minimum(sizes_alone[:-2], sizes_alone[2:]))
        values = {
            k: slicot.mu(whole[k], sizes) for k in [*range(0, len(whole), 12), *summits[:: 1 + len(summits) // 400]]
        }
        top = max(values, key=values.get)
        return max(slicot.mu(own, sizes) for own in whole[max(top - 12, 0) : top + 12])


def of_mixed(program, number):
    family, own = plant(number)
    names = [
        ",".join(f"{letter}{k + 1}" for k in range(count)) for letter, count in zip("yu", own.d.shape, strict=True)
    ]
    flags = ["--outputs", names[0], "--inputs", names[1]]
    found = run(program, own.study(), "explain", "explain.json", *flags)
    value, design, counts = found["scores"]["mixed"], found["controllers"]["mixed"], Counter(plants=1)
    if value is None or "mixed" in found["inexact_columns"]:
        print(f"{number} ({family}): marked: {value}", file=sys.stderr)
        return counts + Counter(marked=1)
    faults = {}
    if design:
        loop = Loop(own, [np.array(design[key]) for key in "abcd"])
        # A controller of finite order cannot always come as near behind a delay, and says what it does reach.
        is_near = loop.norm <= REACHED[1] * value
        counts.update(f"within {share}%" for share in (1.1, 5, 20) if loop.norm <= (1 + share / 100) * value)
        is_stated = abs(loop.norm / design["achieved"] - 1) < 5e-3 and loop.norm >= REACHED[0] * value
        if not (is_stated and (is_near or own.delays.any() and not own.step)):
            faults["controller misses it"] = loop.norm
        stated, reached = found["mixed"]["robust_performance"], loop.robust_performance()
        if stated < 0.998 * reached or stated > 1.02 * reached and loop.is_resolved.all():
            faults["wrong robust performance"] = (stated, reached)
    else:
        faults["no controller"] = found["warnings"]
    # SLICOT's controllers are judged around the approximants that they were made for.
    lower, higher = (slicot.controller(own, share * value) for share in (0.995, 1.002))
    if lower and (norm := Loop(own, lower, is_exact=False).norm) < REACHED[0] * value:
        faults["SLICOT does better"] = norm
    counts["SLICOT reaches it too"] = bool(higher and Loop(own, higher, is_exact=False).norm < 1.003 * value)
    for fault, figure in faults.items():
        print(f"{number} ({family}): {fault}: {figure} against {value}", file=sys.stderr)
    return counts + Counter(dict.fromkeys(faults, 1)) + Counter(wrong=bool(faults))


def of_blocks(program, number):
    own = loops(number)
    size, text = len(own.c), own.study().replace(", 'mixed'", "")
    found = run(program, text, "screen", "ranked.json", "--sizes", str(size), "--format", "json")
    row = found[0]
    if row["status"] != "ok":
        return Counter(matrices=1, marked=1)
    order = [int(loop.split("u")[1]) - 1 for loop in row["pairing"].split("; ")]
    gain = own.gains(np.array([own.bandwidth]))[0][:, order]
    groups = [[int(name[1:]) - 1 for name in group.split("; ")] for group in row["blocks"].split(" | ")]
    single = slicot.interaction(gain, [[k] for k in range(size)])
    best, stated = (
        min(slicot.merit(gain, each) for each in slicot.partitions([*range(size)])),
        slicot.merit(gain, groups),
    )
    is_wrong = abs(row["interaction"] - single) > (MU_ERROR * single if row["interaction"] else MU_FLOOR)
    is_wrong |= stated[:2] != best[:2] or stated[2] > best[2] + MU_FLOOR
    if is_wrong:
        print(f"{number}: {row['interaction']} against {single}; {stated} against {best}", file=sys.stderr)
    return Counter(matrices=1, wrong=is_wrong, joined=stated[0] > 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[3] / "target/release/polevec")
    options, wrong = parser.parse_args(), 0
    with Pool() as pool:
        for judge, count in [(of_blocks, MATRICES), (of_mixed, PLANTS)]:
            jobs = [(options.program.resolve(), number) for number in range(QUICK if options.quick else count)]
            counts = sum(pool.starmap(judge, jobs, chunksize=1), Counter())
            print(", ".join(f"{name}: {own}" for name, own in counts.items()))
            wrong += counts["wrong"]
    sys.exit(wrong > 0)


if __name__ == "__main__":
    main()
