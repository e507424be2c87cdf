import multiprocessing
import pickle
import subprocess
import sys

import numpy as np
import pytest

import polevec

# The parent uses every part of the engine first, so that a forked child inherits its pools without their threads.
SCRIPT = """
import multiprocessing, sys, warnings
import numpy as np
import polevec

warnings.simplefilter("ignore")


def work(pole):
    design = {"gain": [1.0, 2.0, 1.0, 2.0], "lag": [1.0, 1.0, 2.0, 2.0]}
    swept = polevec.sweep(lambda gain, lag: ([[pole, 0], [0, -lag]], [[gain], [1]], [[1, 1]]), design)
    swept.write(f"sweep-{pole}")
    tuning = polevec.tune(([[-pole]], [[1.0]], [[1.0]]), delays=[[1.0]], usage=100)
    tuning.write(f"tune-{pole}")
    return swept, tuning


def total(_):
    return LONG._native.table("ranked")[-2]


if __name__ == "__main__":
    work(9)
    LONG = polevec.screen(np.random.default_rng(0).normal(size=(16, 9)), sizes=2, top="all")
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        results = pool.map_async(work, [1, 2, 3]).get(60)
        assert [swept.robust["worst"][0] for swept, _ in results] == [2, 4, 6]
        assert all(tuning.loop_time > 0 for _, tuning in results)
        if sys.argv[1] == "fork":
            assert pool.map_async(total, range(8), 1).get(60) == [total(0)] * 8
"""


@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_a_pool_of_processes_sweeps_writes_and_returns_results(method, tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    subprocess.run([sys.executable, "script.py", method], cwd=tmp_path, check=True, timeout=150)
    assert (tmp_path / "sweep-3/interactions.csv").exists() and (tmp_path / "tune-3/tune.json").exists()


def test_every_result_pickles_with_its_files(plant, tmp_path):
    loop = {"outputs": "level", "inputs": "feed"}
    for result in (
        polevec.screen(plant),
        polevec.sweep(plant, factors={"variables.level.scale": [0.1, 10]}),
        polevec.explain(plant, **loop),
        polevec.tune(plant, **loop, usage=10),
    ):
        copy = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(result))))
        assert (repr(copy), copy.warnings) == (repr(result), result.warnings)
        files = []
        for own in (result, copy):
            own.write(folder := tmp_path / f"{type(own).__name__}-{len(files)}")
            files.append({path.name: path.read_bytes() for path in folder.glob("[!.]*")})
        assert files[0] == files[1] and len(files[0]) > 3
        if hasattr(result, "controller"):
            assert np.array_equal(copy.controller().C, result.controller().C)
    assert pickle.loads(pickle.dumps(polevec.inspect(plant))).poles.equals(polevec.inspect(plant).poles)


def test_an_error_pickles_with_the_best_tuning(plant):
    with pytest.raises(polevec.TuningError) as caught:
        polevec.tune(plant, "level", "feed", peak=1.01, usage=1e-3)
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.best.data) == (str(caught.value), caught.value.best.data)
