//! The public library, against the command and against closed forms.

use std::sync::Mutex;

use polevec::{Error, Matrix, Model, Observer, Plant, Progress, Silent, Study, Value};

use crate::support::{Desk, assert_close, load, repository};

fn reactor() -> Model {
    let mut model = Model::state_space(
        [[2.0, 0.0], [0.0, -1.0]],
        [[1.0, 0.0], [1.0, 1.0]],
        [[1.0, -2.0], [4.0, 1.0]],
    );
    model.outputs = vec!["level".into(), "temperature".into()];
    model
}

fn rows(study: &Study) -> Vec<polevec::Row> {
    study.load().unwrap().screen().unwrap()
}

#[test]
fn a_model_from_matrices_scores_like_the_same_one_typed() {
    let typed = "[model]\na = [[2, 0], [0, -1]]\nb = [[1, 0], [1, 1]]\nc = [[1, -2], [4, 1]]\noutputs = ['level', 'temperature']";
    assert_eq!(
        rows(&Study::from_model(&reactor()).unwrap()),
        load(typed).screen().unwrap()
    );

    let gain = Study::from_model(&Model::gain([[1.0, 2.0], [3.0, 4.0]])).unwrap();
    assert_eq!(
        rows(&gain),
        load("[model]\ngain = [[1, 2], [3, 4]]").screen().unwrap()
    );

    let mut doubled = reactor();
    doubled.e = Some([[2.0, 0.0], [0.0, 2.0]].into());
    assert_eq!(
        Study::from_model(&doubled).unwrap().load().unwrap().poles()[0].real,
        1.0
    );
}

#[test]
fn a_model_can_be_read_changed_and_put_back() {
    for name in [
        "configs/cstr.toml",
        "tests/cases/transfer-wood-berry.toml",
        "tests/cases/discrete-time.toml",
        "tests/cases/fcc-gains.toml",
    ] {
        let mut study = Study::open(repository(name)).unwrap();
        let before = rows(&study);
        study.set_model(&study.model().unwrap()).unwrap();
        assert_eq!(rows(&study), before, "{name}");
    }
    // The least input that stabilizes c / (s - p) is 2 p / c.
    let mut study = Study::from_toml("[model]\na = [[1]]\nb = [[1]]\nc = [[4]]", ".").unwrap();
    let mut model = study.model().unwrap();
    model.a[(0, 0)] = 3.0;
    assert_eq!(
        rows(study.set_model(&model).unwrap())[0].number("hinf"),
        Some(1.5)
    );
}

#[test]
fn a_faulty_model_is_refused_as_bad_input() {
    let refusal = |change: fn(&mut Model)| {
        let mut model = reactor();
        change(&mut model);
        match Study::from_model(&model) {
            Err(Error::Input(message)) => message,
            other => panic!("{other:?}"),
        }
    };
    assert!(refusal(|model| model.b = [[1.0]].into()).contains("`b`: it has 1 row but needs 2"));
    assert!(refusal(|model| model.a[(1, 0)] = f64::NAN).contains("row 2, column 1 is NaN"));
    assert!(refusal(|model| model.delays = Some([[1.0]].into())).contains("2 by 2 delays"));
    assert!(refusal(|model| model.outputs.push("third".into())).contains("model.outputs"));
    assert!(refusal(|model| model.sample_time = Some(-1.0)).contains("model.sample_time"));
    assert!(Matrix::from_rows(&[vec![1.0], vec![]]).is_err());

    let mut study = Study::from_model(&reactor()).unwrap();
    let overridden = study.set("model.sample_time", "0.1").unwrap().load();
    assert!(
        matches!(overridden, Err(Error::Input(message)) if message.contains("came from memory"))
    );
}

#[test]
fn a_row_has_its_columns_pairings_and_zeros() {
    let plant = Study::from_model(&reactor()).unwrap().load().unwrap();
    let poles: Vec<_> = plant
        .poles()
        .iter()
        .map(|pole| (pole.real, pole.is_to_move))
        .collect();
    assert_eq!(poles, [(2.0, true), (-1.0, false)]);

    // 1 / (s - 2) - 2 / (s + 1) vanishes at 5.
    let single = plant.score(&["level"], &["u1"]).unwrap();
    assert_eq!(single.zeros.len(), 1);
    assert_close(single.zeros[0].real, 5.0, 1e-12);
    assert_eq!(single.columns().next(), Some(("hinf", &Value::Number(4.0))));

    let both = plant.score(&["*"], &["*"]).unwrap();
    assert_eq!(both.pairings.len(), 2);
    let [first, second] = &both.pairings[0].inputs[..] else {
        panic!()
    };
    assert_eq!(
        both.get("pairing").unwrap().text(),
        format!("level <- {first}; temperature <- {second}")
    );
    assert_eq!(both.number("rga_number"), Some(both.pairings[0].rga_number));
}

#[test]
fn results_hold_the_tables_and_warnings_of_the_command() {
    let text = "[model]\ntransfer = [['k/(s-1)'], ['k/(s-1)']]\n[parameters]\nk = 1\n[sweep.factors]\nk = [1, 2, 4]";
    let desk = Desk::with_study(text);
    let study = Study::open(desk.path("study.toml")).unwrap();
    let screened = study.load().unwrap().run(&Silent).unwrap();
    let swept = study.sweep(&Silent).unwrap();
    for (command, results, table) in [
        ("screen", &screened, "pairings"),
        ("sweep", &swept, "robust"),
    ] {
        desk.succeed(&format!("{command} study.toml --out {command}"));
        results.write(desk.path("library")).unwrap();
        for name in ["ranked", table] {
            assert_eq!(
                desk.read(&format!("library/{name}.csv")),
                desk.read(&format!("{command}/{name}.csv"))
            );
            assert_eq!(
                results.table(name).unwrap().rows.len(),
                desk.table(&format!("{command}/{name}.csv")).len()
            );
        }
        assert_eq!(
            desk.json(&format!("{command}/run.json"))["warnings"],
            serde_json::json!(results.warnings())
        );
    }
    assert!(
        screened
            .warnings()
            .iter()
            .any(|warning| warning.contains("tie"))
    );
    let last = swept
        .rows()
        .unwrap()
        .into_iter()
        .rfind(|row| row.rank == Some(1) && row.outputs.len() == 1)
        .unwrap();
    assert_eq!((last.case, last.number("hinf")), (Some(3), Some(0.5)));
    assert!(
        swept
            .table("robus")
            .unwrap_err()
            .to_string()
            .contains("did you mean `robust`")
    );
}

#[test]
fn an_observer_hears_of_progress_and_can_stop_a_search() {
    struct Impatient(Mutex<Vec<Progress>>);
    impl Observer for Impatient {
        fn progress(&self, progress: Progress) {
            self.0.lock().unwrap().push(progress);
        }
        fn is_interrupted(&self) -> bool {
            !self.0.lock().unwrap().is_empty()
        }
    }
    let mut study = Study::open(repository("benches/plants/plant-41x12")).unwrap();
    for (key, value) in [("sizes", "7"), ("search", "exhaustive"), ("top", "3")] {
        study.set(&format!("screen.{key}"), value).unwrap();
    }
    let observer = Impatient(Mutex::default());
    let results = study.load().unwrap().run(&observer).unwrap();
    assert!(!results.is_complete());
    assert_eq!(results.rows().unwrap().len(), 3);
    assert!(
        observer
            .0
            .lock()
            .unwrap()
            .iter()
            .any(|heard| heard.stage == "size 7x7: search" && heard.share < 1.0)
    );
}

#[test]
fn the_controller_of_an_explanation_stabilizes_the_plant() {
    fn can_be_shared<T: Send + Sync + std::panic::RefUnwindSafe>() {}
    can_be_shared::<Plant>();

    let plant = Study::from_model(&Model::state_space([[2.0]], [[1.0]], [[4.0]]))
        .unwrap()
        .load()
        .unwrap();
    let explanation = plant.explain(&["y1"], &["u1"]).unwrap();
    assert_eq!(explanation.number("hinf"), Some(1.0));
    assert!(explanation.to_json().unwrap().contains("\"controllers\""));

    // The closed loop [2 - 4 d, -c; 4 b, a] needs a negative trace and a positive determinant.
    let controller = explanation.controller("h2").unwrap();
    assert_eq!(controller.a.shape(), (1, 1));
    let [a, b, c, d] = [
        &controller.a,
        &controller.b,
        &controller.c,
        controller.d.as_ref().unwrap(),
    ]
    .map(|m| m[(0, 0)]);
    assert!(2.0 - 4.0 * d + a < 0.0 && (2.0 - 4.0 * d) * a + 4.0 * b * c > 0.0);
}
