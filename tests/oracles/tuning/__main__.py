"""Holds `polevec tune` against a global optimizer, and its verdicts against eigenvalues.

python3 tests/oracles/tuning            # judges 210 plants against the stored best tunings, and prints the table
python3 tests/oracles/tuning --quick    # only the first few; it fails on a false verdict or figure
python3 tests/oracles/tuning --search   # finds the best tunings again first, in about two minutes
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from multiprocessing import Pool
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from judge import Judge
from optimizer import best_tuning
from plants import plant

PLANTS, QUICK_PLANTS = 210, 21
BEST = Path(__file__).with_name("best.json")
FAULTS = ["falsely stable", "false figure", "missed", "over 10% from the best"]
# The dense grid's own error.
TOLERANCE = 3e-3


def search(number):
    return best_tuning(plant(number)[1], number)


def tuned(program, own):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(own.study())
        words = [program, "tune", "study.toml", "--pairing", own.pairing(), "--threads", "1"]
        run = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
        if run.returncode not in (0, 3):
            raise RuntimeError(run.stderr)
        result = Path(folder, "results/tune.json")
        return json.loads(result.read_text()) if result.exists() else {"loops": [], "failure": run.stderr}


def tried(program, number, best):
    family, own = plant(number)
    judge, result = Judge(own, fine=True), tuned(program, own)
    least = judge.figures(*np.array(best)[:, None])[0][0] if best else np.inf
    counts = Counter(plants=1, tunable=bool(best) or not result["failure"], missed=bool(best and result["failure"]))
    figures = [[np.nan]] * 4
    if result["loops"]:
        gains, times = (np.array([[loop[key] for loop in result["loops"]]]) for key in ("gain", "integral_time"))
        figures = judge.figures(gains, gains / times)
        stated = [result[key] for key in ("loop_time", "peak", "usage")]
        is_false = not np.allclose(np.ravel(figures[:3]), stated, rtol=TOLERANCE, atol=0)
        counts["falsely stable"] = int(judge.growth(gains, gains / times)[0] >= 0)
        counts["false figure"] = int(is_false or not result["failure"] and judge.excess(figures)[0] > 1 + TOLERANCE)
        counts["over 10% from the best"] = int(not result["failure"] and result["loop_time"] > 1.1 * least)
        counts["over 10% better"] = int(not result["failure"] and 1.1 * result["loop_time"] < least)
    for fault in (own for own in FAULTS if counts[own]):
        stated = [result.get(key) for key in ("loop_time", "peak", "usage")]
        print(f"{family} {number}: {fault}: {stated}, judged {np.ravel(figures)}, best {least:.4g}", file=sys.stderr)
    return family, counts


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--search", action="store_true")
    parser.add_argument("--program", type=Path, default=Path(__file__).parents[3] / "target/release/polevec")
    options = parser.parse_args()
    with Pool() as pool:
        if options.search:
            BEST.write_text("[\n" + ",\n".join(map(json.dumps, pool.map(search, range(PLANTS), chunksize=1))) + "\n]\n")
        best = json.loads(BEST.read_text())[: QUICK_PLANTS if options.quick else PLANTS]
        outcomes = pool.starmap(tried, [(options.program.resolve(), *own) for own in enumerate(best)], chunksize=1)
    groups = defaultdict(Counter)
    for name, counts in outcomes + [("all", counts) for _, counts in outcomes]:
        groups[name].update(counts)
    columns = ["plants", "tunable", *FAULTS, "over 10% better"]
    print(f"| family | {' | '.join(columns)} |\n" + "| --- " * (len(columns) + 1) + "|")
    for name, counts in groups.items():
        print(f"| {name} | {' | '.join(str(int(counts[column])) for column in columns)} |")
    return int(any(groups["all"][fault] for fault in FAULTS[:2]))


if __name__ == "__main__":
    sys.exit(main())
