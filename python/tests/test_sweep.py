import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.io

import polevec

GAINS = [1.0, 2.0, 4.0]


def lag(gain=1.0):
    """Its least input usage is 2 / gain."""
    return ([[1.0]], [[gain]], [[1.0]])


def test_a_function_or_a_generator_may_reuse_its_array():
    b = np.zeros((1, 1))

    def model(gain):
        b[0, 0] = gain
        return (np.eye(1), b, np.eye(1))

    for result in (polevec.sweep(model, {"gain": GAINS}), polevec.sweep(model(gain) for gain in GAINS)):
        assert list(result.cases["best_1x1"]) == [2, 1, 0.5]


def test_a_function_may_reuse_its_file(tmp_path):
    def model(gain):
        scipy.io.savemat(tmp_path / "case.mat", dict(zip("ABC", lag(gain), strict=True)))
        return tmp_path / "case.mat"

    assert list(polevec.sweep(model, {"gain": GAINS}).cases["best_1x1"]) == [2, 1, 0.5]


@pytest.mark.parametrize("kind", [pl.DataFrame, pl.LazyFrame, pd.DataFrame, dict])
def test_a_design_keeps_its_headings_in_any_kind_of_table(kind):
    cases = polevec.sweep(lag, kind({"gain": GAINS, "season": ["a", "b", "c"]})).cases
    assert cases[["gain", "season", "best_1x1"]].to_numpy().tolist() == [[1, "a", 2], [2, "b", 1], [4, "c", 0.5]]


def test_a_column_that_changes_nothing_is_told():
    with pytest.warns(polevec.PolevecWarning, match="no column of the design changes anything"):
        polevec.sweep(lag, np.array([GAINS]).T)
    with pytest.warns(polevec.PolevecWarning, match="'gian' only labels"):
        polevec.sweep(lag, {"gian": GAINS, "screen.top": [1, 2, 3]})


def test_a_design_chooses_the_variable_of_a_file(tmp_path):
    models = {f"at{k}": dict(zip("ABC", lag(gain), strict=True)) for k, gain in enumerate(GAINS)}
    scipy.io.savemat(path := tmp_path / "models.mat", models)
    design = {"model.variable": ["at2", "at0", "absent"]}
    for systems in (path, [path] * 3, lambda: path):
        cases = polevec.sweep(systems, design).cases
        assert list(cases["status"]) == ["ok", "ok", "failed"]
        assert list(cases["best_1x1"][:2]) == [0.5, 2]


def test_a_study_keeps_its_settings_and_parameters_under_a_design(tmp_path):
    text = "[model]\ntransfer = [['gain/(s - pole)']]\n[parameters]\ngain = 1\npole = 1\n[variables]\nu1 = {scale = 10}"
    (study := tmp_path / "study.toml").write_text(text)
    for heading in ("gain", "parameters.gain"):
        cases = polevec.sweep(study, {heading: GAINS}, parameters={"pole": 3}).cases
        assert list(cases["best_1x1"]) == [0.6, 0.3, 0.15]


def test_the_scheme_and_the_summaries_are_frames():
    design = pd.MultiIndex.from_product([[2.0, -3.0], [1.0, 2.0]], names=["k", "m"]).to_frame(index=False)
    result = polevec.sweep(lambda k, m: np.array([[k * m], [2.5]]), design)
    assert list(result.robust["integrity"]) == ["ok", "fails"]
    assert result.recommendation.pairing == {"y2": "u1"}
    assert list(result.variables["wins"]) == [3, 1, 4]
    assert result.interactions["effect"][0] == 0.75
    assert list(result.winners["factor"]) == ["k", "m", "m"]


def test_a_time_limit_returns_the_finished_cases(repository):
    result = polevec.sweep(repository / "benches/sweep.toml", sweep={"samples": 200_000}, time_limit=2)
    done = (result.cases["status"] == "ok").sum()
    assert 0 < done < 200_000 and result.ranked["case"].nunique() == done
    assert not result.is_complete and result.recommendation is None and result.robust.empty
    assert "stopped at the time limit" in result.warnings[-1]


@pytest.mark.parametrize(
    "keywords",
    [
        *({"threads": value} for value in (-1, 1.5, "2", True, 10**30)),
        *({"time_limit": value} for value in (-1, "1h", float("nan"), True)),
        *({"sample_time": value} for value in (-1, "0.1", float("inf"))),
        {"progress": "yes"},
        {"labels": 3},
        {"factors": [1, 2]},
        {"variables": ["y1"]},
        {"sizse": 2},
        {"design": {"gain": [1, 2], "season": ["a"]}},
    ],
)
def test_a_bad_keyword_is_named(keywords):
    with pytest.raises(polevec.InputError, match=next(iter(keywords))):
        polevec.sweep(lag, **{"design": {"gain": GAINS}, **keywords})


@pytest.mark.parametrize("keywords", [{"outputs": 1}, {"inputs": [0]}, {"pairing": [("y1", "u1")]}, {"threads": -1}])
def test_a_bad_keyword_of_one_structure_is_named(keywords):
    with pytest.raises(polevec.InputError, match=next(iter(keywords))):
        polevec.explain(lag(), **keywords)


def test_a_dict_of_systems_meets_its_design_by_name():
    design = pd.DataFrame({"variables.u1.scale": [5.0, 1.0]}, index=["winter", "summer"])
    result = polevec.sweep({"summer": np.array([[1.0]]), "winter": np.array([[2.0]])}, design)
    assert dict(zip(result.cases["model"], result.cases["best_1x1"], strict=True)) == {"summer": 1.0, "winter": 10.0}


def test_a_result_lists_the_warnings_about_its_design():
    with pytest.warns(polevec.PolevecWarning):
        result = polevec.sweep(lambda gain=1.0, lag=1.0: np.array([[gain]]), {"Gain": [1.0, -2.0], "lag": [1.0, 2.0]})
    assert "'Gain' only labels" in result.warnings[0]
