//! Gains, time constants and dead times.

use super::writers::xlsx;
use super::*;

pub const GAINS: &str = "Gains\n,steam,reflux,draw\ntop,2,,-0.5\nmiddle,,1.5,\nbottom,-3,0.25,4\n";
const LAGS: &str = ",steam,reflux,draw\ntop,10,,7\nmiddle,,20,\nbottom,5,0,30\n";
const DELAYS: &str = ",steam,reflux,draw\ntop,1,,0\nmiddle,,2.5,\nbottom,4,3,6\n";

#[track_caller]
fn assert_is_the_column(model: &Model) {
    let elements = [
        (2.0, 10.0, 1.0),
        (0.0, 1.0, 0.0),
        (-0.5, 7.0, 0.0),
        (0.0, 1.0, 0.0),
        (1.5, 20.0, 2.5),
        (0.0, 1.0, 0.0),
        (-3.0, 5.0, 4.0),
        (0.25, 0.0, 3.0),
        (4.0, 30.0, 6.0),
    ];
    assert_response(model, 1e-12, |s| {
        elements
            .map(|(gain, time, delay)| lag(s, gain, time, delay))
            .into()
    });
}

fn workbook(sheets: &[(&str, &str)], keys: &str) -> Result<Model> {
    load_file("unit.xlsx", xlsx(sheets), keys)
}

fn usual(gains: &str, lags: &str, delays: &str) -> Result<Model> {
    workbook(&[("Gain", gains), ("Tau", lags), ("Dead time", delays)], "")
}

#[test]
fn three_sheets_or_files_of_usual_names_load_by_themselves() {
    for [gain, lag, delay] in [
        ["Gain", "Tau", "Dead time"],
        ["K", "T", "Td"],
        ["Process gains", "Time constants (min)", "Delay (minutes)"],
        ["kp", "tau_p", "θ"],
    ] {
        let model = workbook(
            &[
                (delay, DELAYS),
                ("Read me", "Tested in May"),
                (gain, GAINS),
                (lag, LAGS),
            ],
            "",
        )
        .unwrap();
        assert_is_the_column(&model);
        assert_eq!(
            (&model.names.inputs[2][..], &model.warnings[..]),
            ("draw", &[][..])
        );
    }
    let folder = Folder::new()
        .with("unit/gain.csv", GAINS)
        .with("unit/tau.csv", LAGS)
        .with("unit/dead_time.csv", DELAYS);
    assert_is_the_column(&folder.load("file = 'unit'").unwrap());
    assert_is_the_column(&folder.load("gain = 'unit/gain.csv'\ntime_constant = 'unit/tau.csv'\ndead_time = 'unit/dead_time.csv'").unwrap());
}

#[test]
fn labels_line_the_tables_up_however_they_are_laid_out() {
    let shuffled = "\n,,draw,steam,reflux\n,bottom,30,5,0\n,Top,7,10,-\n,middle,–,,20";
    assert_is_the_column(&usual(GAINS, shuffled, "1,0,0\n0,2.5,0\n4,3,6").unwrap());
    let turned = [
        (
            "Gain",
            ",top,middle,bottom\nsteam,2,,-3\nreflux,,1.5,0.25\ndraw,-0.5,,4",
        ),
        ("Tau", "10,,5\n,20,0\n7,,30"),
        ("Delay", "1,,4\n,2.5,3\n0,,6"),
    ];
    assert_is_the_column(&workbook(&turned, "transpose = true").unwrap());
    assert_refused(
        usual(GAINS, turned[0].1, DELAYS),
        &["Tau", "`steam` has no match"],
    );
}

#[test]
fn whole_rows_and_columns_may_be_empty() {
    let table = |[a, b]: [u8; 2]| {
        format!(",u,v,w,x\nfirst\nsecond,,{a}\nthird,-,-,-,-\nfourth,,,{b}\nlast")
    };
    let model = usual(&table([2, 3]), &table([4, 5]), &table([6, 7])).unwrap();
    let mut elements = [(0.0, 1.0, 0.0); 20];
    (elements[5], elements[14]) = ((2.0, 4.0, 6.0), (3.0, 5.0, 7.0));
    assert_response(&model, 1e-12, |s| {
        elements
            .map(|(gain, time, delay)| lag(s, gain, time, delay))
            .into()
    });
}

#[test]
fn inline_matrices_take_parameters_gaps_and_disturbances() {
    let keys = "gain = [['k', '']]\ntime_constant = [['tau', '']]\ndead_time = [['tau/8', 0]]\ngain_d = [[3]]\ntime_constant_d = [[9]]\ndead_time_d = [[1]]";
    let model = Folder::new().load(keys).unwrap();
    assert_response(&model, 1e-12, |s| {
        vec![lag(s, 2.0, 4.0, 0.5), Complex::ZERO, lag(s, 3.0, 9.0, 1.0)]
    });
    assert_eq!(model.names.disturbances, ["d1"]);
    assert_refused(
        Folder::new().load("time_constant = [[1]]"),
        &["model.time_constant", "model.gain"],
    );
    assert_refused(
        Folder::new().load(&format!("{keys}\nsample_time = 1")),
        &["sample_time", "continuous"],
    );
}

#[test]
fn a_name_that_may_mean_two_things_is_settled_by_the_others_or_refused() {
    let mut sheets = vec![("K", "1,2"), ("T", "3,4"), ("Kd", "5"), ("Td", "6")];
    assert_refused(workbook(&sheets, ""), &["`Td`", "unclear"]);
    sheets.push(("Theta", "7,8"));
    let model = workbook(&sheets, "").unwrap();
    assert_response(&model, 1e-12, |s| {
        vec![
            lag(s, 1.0, 3.0, 7.0),
            lag(s, 2.0, 4.0, 8.0),
            lag(s, 5.0, 6.0, 0.0),
        ]
    });
}

#[test]
fn nothing_is_left_out_in_silence() {
    let odd = [("Gain", GAINS), ("Tau", LAGS), ("Totzeit", DELAYS)];
    assert_refused(workbook(&odd, ""), &["Totzeit", "dead_time = []"]);
    assert_is_the_column(&workbook(&odd, "dead_time = 'Totzeit'").unwrap());
    assert_eq!(workbook(&odd, "dead_time = []").unwrap().delays.max(), 0.0);
    assert_refused(
        workbook(
            &[("Gain", GAINS), ("Tau (min)", LAGS), ("Delay (s)", DELAYS)],
            "",
        ),
        &["seconds", "minutes"],
    );
    assert_refused(
        usual(GAINS, &LAGS.replace("20", ""), DELAYS),
        &["Tau", "row `middle`, column `reflux` is empty"],
    );
    assert_refused(
        usual(GAINS, &LAGS.replace("20", "-20"), DELAYS),
        &["Tau", "positive"],
    );
    assert_refused(
        usual(GAINS, LAGS, &DELAYS.replace("2.5", "-1")),
        &["Dead time", "0 or more"],
    );
    assert_refused(
        usual(&GAINS.replace("1.5", "n/a"), LAGS, DELAYS),
        &["Gain", "C4", "n/a"],
    );
    assert_warned(
        &usual(&GAINS.replace("0.25,4", "0.25,"), LAGS, DELAYS).unwrap(),
        "although it has a time constant",
    );
    assert_warned(
        &usual(GAINS, LAGS, &DELAYS.replace("2.5", "")).unwrap(),
        "no dead time",
    );
}

#[test]
fn a_gain_that_is_named_alone_stays_a_steady_gain_without_gaps() {
    let model = workbook(
        &[("Gain", "1,2\n3,4"), ("Tau", "5,6\n7,8")],
        "gain = 'Gain'",
    )
    .unwrap();
    assert_eq!(model.states(), 0);
    assert_warned(&model, "model.time_constant");
    assert_refused(
        load_file("gain.csv", GAINS, ""),
        &["gain.csv", "line 3", "is empty"],
    );
}

#[test]
fn a_lone_state_matrix_is_no_gain() {
    assert_refused(
        load_file("As.csv", "-1,2\n0,-3", ""),
        &["As.csv", "model.b", "model.gain"],
    );
    assert_refused(
        load_file("grid.json", r#"{"A_sys": [[0, 1], [0, 0]]}"#, ""),
        &["A_sys", "state matrix"],
    );
    assert_warned(
        &load_file("A.csv", "1,2\n0,3", "").unwrap(),
        "named like a state matrix",
    );
}

#[test]
fn tables_that_only_look_right_are_refused_or_read_as_meant() {
    let (gains, times) = (",a,b\nx,1.5,2\ny,3,4", ",a,b\nx,5,6\ny,7,8");
    let with_units = ",a,b\nx,5 min,6 min\ny,7 min,8 min";
    assert_refused(usual(gains, with_units, times), &["Tau", "without units"]);
    assert_refused(
        workbook(&[("Gain", gains), ("Tau", with_units)], ""),
        &["Tau", "without units"],
    );
    for seconds in [
        format!("Dead times (s)\n{times}"),
        format!("sec{times}"),
        times.replacen('\n', "\n,[min],[s]\n", 1),
    ] {
        assert_refused(
            usual(gains, &format!("Lags [min]\n{times}"), &seconds),
            &["seconds", "minutes"],
        );
    }
    let tagged = |table: &str| {
        table
            .replace('a', "101")
            .replace('b', "102")
            .replace('x', "201")
            .replace('y', "202")
    };
    let model = usual(&tagged(gains), &tagged(times), &tagged(times)).unwrap();
    assert_eq!(
        (&model.names.inputs[1][..], model.delays),
        ("102", dmatrix![5.0, 6.0; 7.0, 8.0])
    );
    assert_refused(
        load_file("unit.csv", "pair,gain,tau,delay\nx-a,1,2,3\nx-b,4,5,6", ""),
        &["each pair"],
    );
}
