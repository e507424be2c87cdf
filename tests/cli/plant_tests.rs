//! Models from plant tests, as a user meets them.

use crate::support::*;

/// `y1` answers `u` with a gain of 1, and `y2` with `rival`, both under noise.
fn steps(rival: f64) -> String {
    let mut rng = fastrand::Rng::with_seed(3);
    let mut text = "time,y1 <- u,y2 <- u".to_owned();
    for time in (0..100).map(f64::from) {
        let clean = 1.0 - (-(time - 4.0).max(0.0) / 12.0).exp();
        let noise = 0.3 * (rng.f64() - 0.5);
        let [first, second] = [1.0, rival].map(|gain| gain * (clean + noise));
        text += &format!("\n{time},{first},{second}");
    }
    text
}

const STUDY: &str =
    "[model]\nfile = 'steps.csv'\n[screen]\nsizes = 1\nrank_by = 'sigma_min'\nbandwidth = 0.02\n";
const DOUBT: &str = "could change the winner of size 1";

#[test]
fn a_winner_within_the_error_of_the_fit_gets_a_warning() {
    for (rival, is_doubtful) in [(0.998, true), (0.8, false)] {
        let folder = Desk::with_study(STUDY);
        folder.write("steps.csv", steps(rival));
        folder.succeed("screen study.toml --out out");
        assert_eq!(
            folder.read("out/run.json").contains(DOUBT),
            is_doubtful,
            "{rival}"
        );
    }
}

#[test]
fn inspect_plots_the_fits_and_writes_formulas_that_give_the_same_table() {
    let folder = Desk::with_study(STUDY);
    folder.write("steps.csv", steps(0.8).replace("y2", "<b>y2"));
    folder.succeed("inspect study.toml --out seen");
    let (page, read) = (
        folder.read("seen/inspect.html"),
        &folder.json("seen/inspect.json")["read"],
    );
    assert_eq!(
        (page.matches("<figure").count(), page.contains("<b>y2")),
        (2, false)
    );
    assert_close(
        read["fits"][0]["error"].as_f64().unwrap(),
        0.3 / 12f64.sqrt() / 1.15,
        0.2,
    );
    assert_close(read["delays"][0][0].as_f64().unwrap(), 4.0, 0.3);

    let typed = STUDY.replace(
        "[model]\nfile = 'steps.csv'\n",
        &folder.read("seen/formulas.toml"),
    );
    folder.write("typed.toml", typed);
    folder.succeed("screen study.toml --out fitted");
    folder.succeed("screen typed.toml --out typed");
    assert_eq!(
        folder.read("fitted/ranked.csv"),
        folder.read("typed/ranked.csv")
    );
}

#[test]
fn inspect_names_the_variable_and_shows_its_delays() {
    let folder = Desk::new();
    folder.write(
        "plant.m",
        "W = tf(1, [1 1]); P = ss(-eye(2), [1 2; 3 4], eye(2), 0); P.InputDelay(2) = 3.5;",
    );
    let text = folder.succeed("inspect plant.m").stdout;
    for words in [
        "ss model from plant.m: `P`",
        "Delays of the elements",
        "3.5",
    ] {
        assert!(text.contains(words), "{text}");
    }
}

#[test]
fn a_sweep_over_files_of_steps_fits_them_side_by_side() {
    let folder = Desk::with_study(
        &format!(
            "{STUDY}[sweep.factors]\n'model.file' = 'steps*.csv'\n'screen.bandwidth' = [0.01, 0.02, 0.03]\n"
        )
        .replace("file = 'steps.csv'", "file = 'steps1.csv'"),
    );
    folder.write("steps1.csv", steps(0.5));
    folder.write("steps2.csv", steps(0.7));
    folder.succeed("sweep study.toml --out out --threads 2");
    assert_eq!(folder.table("out/robust.csv")[0]["outputs"], "y1");
}

#[test]
fn the_fractionators_step_tests_come_near_its_tables() {
    let gains = |model: &str| {
        let folder = Desk::new();
        folder.succeed(&format!(
            "inspect {} --outputs *temperature --bandwidth 0.05 --out out",
            repository(model)
        ));
        folder.json("out/inspect.json")["gains"][1]["singular_values"].clone()
    };
    let (exact, fitted) = (
        gains("data/fractionator"),
        gains("data/fractionator-steps.csv"),
    );
    for k in 0..4 {
        assert_close(
            fitted[k].as_f64().unwrap(),
            exact[k].as_f64().unwrap(),
            0.05,
        );
    }
}
