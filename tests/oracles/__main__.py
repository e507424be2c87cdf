"""Answers that share no code or method with polevec, and the trial of its accuracy against them.

python3 tests/oracles            # rewrites the expected tables of tests/cases, and prints the table of accuracy
python3 tests/oracles --quick    # only checks those tables, and a few plants; it fails if they differ
"""

import argparse
import os
import sys
from collections import Counter, defaultdict
from multiprocessing import Pool
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import cases
from accuracy import judge, trial
from families import FAMILIES, SAMPLING
from forms import FORMS

# Tolerances were set on the seeds below 100.
SEEDS = range(100, 118)
QUICK_SEEDS = range(3)

# Processors round differently, so one structure in all its forms may fall on the other side of a test.
TOLERATED = len(FORMS)


def tried(program, family, seed):
    screen, forms, truth = trial(family, seed)
    return [(family, seed, form, *judge(program, screen, model, truth)) for form, model in forms.items()]


def print_accuracy(outcomes):
    groups = [defaultdict(Counter) for _ in range(3)]
    for family, seed, form, counts, faults in outcomes:
        sampling = SAMPLING[seed % len(SAMPLING) * (family != "dead times")]
        for group, name in zip(groups, (sampling, form, "all"), strict=True):
            group[name] += counts
        for fault in faults:
            print(f"{family} {seed}, {form}: {fault}", file=sys.stderr)
    print("| plants | rows | `inexact` | wrong and marked | wrong and not marked |\n" + "| --- " * 5 + "|")
    for name, own in (item for group in groups for item in group.items()):
        figures = [f"{own[key]:,}" for key in ("caught", "unmarked")]
        print(f"| {name} | {own['rows']:,} | {own['marked'] / own['rows']:.1%} | {' | '.join(figures)} |")
    return groups[-1]["all"]["unmarked"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[2] / "target/release/polevec")
    options = parser.parse_args()
    if not options.program.exists():
        parser.error(f"{options.program} does not exist; run `cargo build --release`, or give --program")
    studies, seeds = sorted(cases.FOLDER.glob("*.toml")), QUICK_SEEDS if options.quick else SEEDS
    with Pool() as pool:
        are_stale = pool.starmap(cases.is_stale, [(study, not options.quick) for study in studies], chunksize=1)
        plants = [(options.program.resolve(), family, seed) for seed in seeds for family in FAMILIES]
        outcomes = [outcome for some in pool.starmap(tried, plants, chunksize=1) for outcome in some]
    stale = [study.name for study, is_stale in zip(studies, are_stale, strict=True) if is_stale]
    if stale:
        print("differ from the oracles:" if options.quick else "rewritten:", ", ".join(stale), file=sys.stderr)
    unmarked = print_accuracy(outcomes)
    return int(options.quick and bool(stale or unmarked > TOLERATED))


if __name__ == "__main__":
    sys.exit(main())
