import os
import signal
import threading
import time

import control
import numpy as np
import pandas as pd
import pytest
import scipy.signal
import scipy.sparse

import polevec


def assert_equals_file(table, path):
    pd.testing.assert_frame_equal(table, pd.read_csv(path), check_dtype=False, rtol=1e-12, atol=0)


def test_the_tables_are_the_commands(command, tmp_path, repository):
    study = repository / "configs/tennessee-eastman.toml"
    command("screen", study, "--sizes", "2,3")
    result = polevec.screen(study, sizes=[2, 3])
    for name in ["ranked", "pairings", "pole_vectors"]:
        assert_equals_file(getattr(result, name), tmp_path / "results" / f"{name}.csv")
    assert result.recommendation.pairing["stripper level"] == "product valve"
    result.write(tmp_path / "written")
    assert (tmp_path / "written/ranked.csv").read_bytes() == (tmp_path / "results/ranked.csv").read_bytes()


def test_a_sweep_has_the_commands_tables(command, tmp_path, plant):
    systems = [control.ss(plant.A * speed, plant.B, plant.C, 0) for speed in (1, 2, 3)]
    for number, system in enumerate(systems):
        np.savez(tmp_path / f"m{number}.npz", A=system.A, B=system.B, C=system.C)
    command("sweep", "m*.npz", "--sizes", "1,2")
    result = polevec.sweep([(system.A, system.B, system.C) for system in systems], sizes=[1, 2])
    assert_equals_file(result.robust, tmp_path / "results/robust.csv")
    expected = pd.read_csv(tmp_path / "results/ranked.csv")
    assert list(result.ranked["hinf"]) == list(expected["hinf"])
    assert list(result.cases["model"]) == [1, 2, 3]


def test_every_kind_of_system_gives_the_same_scores(plant):
    one = plant[:, 0]
    matrices = (one.A, one.B.ravel(), one.C)
    sparse = tuple(scipy.sparse.csr_array(matrix) for matrix in (one.A, one.B, one.C))
    as_scipy = scipy.signal.StateSpace(one.A, one.B, one.C, one.D)
    descriptor = (2 * one.A, 2 * one.B, one.C, None, 2 * np.eye(3))
    expected = polevec.screen(one).ranked["hinf"]
    for system in [matrices, sparse, descriptor, as_scipy, control.tf(one), as_scipy.to_tf()]:
        np.testing.assert_allclose(polevec.screen(system).ranked["hinf"], expected, rtol=1e-7)
    assert polevec.screen(scipy.signal.ZerosPolesGain([], [2], 8)).ranked["hinf"][0] == 0.5


def test_names_and_sample_times_carry_over(plant):
    sampled = control.c2d(plant, 0.1)
    for system in [sampled, control.tf(sampled[:, 0])]:
        seen = polevec.inspect(system)
        assert (seen.data["sample_time"], list(seen.variables["name"])[:3]) == (0.1, ["level", "heat", "flow"])
        assert seen.poles["pole"][0] == pytest.approx(max(plant.poles().real))
    gain = pd.DataFrame([[0.1, 2.0], [3.0, 0.2]], index=["top", "<b>"], columns=["reflux", "steam"])
    result = polevec.screen(gain, sizes=2)
    assert result.recommendation.pairing == {"top": "steam", "<b>": "reflux"}
    assert "&lt;b&gt;" in result._repr_html_() and "<table" in result._repr_html_()


def test_a_state_can_be_dropped():
    plant = ([[0.5, 0], [60, 0]], [[1], [0]], [[1, 1e-6]])
    with pytest.warns(polevec.PolevecWarning, match=r"drop_states = \[2\]"):
        polevec.screen(plant, variables={"*": {"scale": 1}})
    assert polevec.screen(plant, drop_states=[2]).ranked["hinf"][0] == pytest.approx(1)


def test_a_sparse_model_stays_sparse():
    cells = 60_000  # Dense, its A would take 29 GB.
    a = scipy.sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(cells, cells)) * (cells + 1) ** 2
    point = scipy.sparse.csr_array(([1.0], ([cells // 3], [0])), shape=(cells, 1))
    seen = polevec.inspect((a + 15 * scipy.sparse.eye(cells), point * cells, point.T))
    assert seen.data["reduction"]["states"] == cells
    assert seen.poles["pole"][0] == pytest.approx(15 - np.pi**2, rel=1e-5)


def test_a_function_is_swept_over_a_design_with_labels():
    def reactor(pole):
        return ([[pole]], [[1.0]], [[1.0], [np.nan if pole == 9 else 4.0]])

    design = pd.DataFrame({"pole": [1.0, 3.0, 9.0], "variables.u1.scale": [1, 2, 1], "season": ["a", "b", "c"]})
    result = polevec.sweep(reactor, design)
    assert list(result.cases["season"]) == ["a", "b", "c"]
    assert list(result.cases["status"]) == ["ok", "ok", "failed"]
    # The least usage is 2 p / |c b|.
    assert list(result.ranked.query("rank == 1 and n_outputs == 1")["hinf"]) == [0.5, 0.75]
    named = polevec.sweep({"slow": reactor(1), "fast": reactor(2)})
    assert (list(named.cases["model"]), named.robust["worst"][0]) == (["slow", "fast"], 1.0)
    assert list(polevec.sweep(reactor(pole) for pole in (1, 2)).cases["best_1x1"]) == [0.5, 1.0]
    assert list(polevec.sweep(reactor(1), factors={"variables.y2.scale": [1, 2]}).cases["best_1x1"]) == [0.5, 1.0]
    with pytest.raises(polevec.InputError, match="screen.bandwith"):
        polevec.sweep(reactor, {"pole": [1], "screen.bandwith": [2]})


def test_errors_and_warnings_have_the_commands_words(plant):
    with pytest.raises(polevec.InputError, match="did you mean `rank_by`"):
        polevec.screen(plant, rankby="h2")
    with pytest.raises(polevec.InputError, match="real numbers"):
        polevec.screen((plant.A * 1j, plant.B, plant.C))
    with pytest.raises(polevec.InputError, match="no linear model"):
        polevec.screen(control.frd([1, 2], [1, 2]))
    with pytest.raises(polevec.InfeasibleError, match="no structure"):
        polevec.screen(plant, require="hinf < 1e-9")
    with pytest.warns(polevec.PolevecWarning, match="no variable has a scale") as caught:
        polevec.screen(plant)
    assert caught[0].filename == __file__


def test_a_long_search_shows_progress_lets_threads_run_and_stops_on_ctrl_c(repository):
    has_progress = threading.Event()

    def interrupt():
        has_progress.wait()
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    # Left alone, this would take years.
    endless = {"sizes": 12, "search": "exhaustive", "progress": lambda _stage, _share: has_progress.set()}
    with pytest.raises(KeyboardInterrupt):
        polevec.screen(repository / "benches/plants/plant-100x40", **endless)


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="only Linux lists a process's threads there")
def test_no_thread_of_the_engine_outlives_an_interruption():
    def interrupt(_stage, _share):
        raise KeyboardInterrupt

    # With actuators 500 samples late, a single score would take many minutes.
    plant = ([[0.99, 0.01], [0, 0.98]], [[0.01, 0], [0.02, 0.01]], np.eye(2))
    slow = {"sample_time": 0.01, "variables": {"u*": {"delay": 5}}, "sizes": 2, "rank_by": "gamma"}
    before = set(os.listdir("/proc/self/task"))
    with pytest.raises(KeyboardInterrupt):
        polevec.screen(plant, **slow, progress=interrupt)
    for _ in range(3000):
        if not (left := set(os.listdir("/proc/self/task")) - before):
            break
        time.sleep(0.01)
    assert not left


def test_a_balance_takes_its_exponents_from_a_dict_or_a_list(plant):
    for balance, power in [({"hinf": 1, "rga_number": 2}, 2), (["hinf", "rga_number"], 1)]:
        ranked = polevec.screen(plant, sizes=2, rank_by="balance", balance=balance).ranked
        np.testing.assert_allclose(ranked["balance"], ranked["hinf"] * (1 + ranked["rga_number"]) ** power, rtol=1e-8)


def test_a_time_limit_returns_the_rows_so_far(repository):
    study = repository / "benches/plants/plant-60x20"
    with pytest.warns(polevec.PolevecWarning, match="stopped at the time limit; size 8x8"):
        result = polevec.screen(study, sizes=8, rank_by="balance", top=3, time_limit=4)
    assert not result.is_complete and result.recommendation is None
    assert len(result.provisional.pairing) == 8 and "provisional choice" in repr(result)
    assert (result.proven_up_to["8x8"] or 0) <= result.ranked["balance"].max()
    with pytest.raises(polevec.InputError, match="seconds"):
        polevec.screen(study, time_limit="1h")
