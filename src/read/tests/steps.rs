//! Step responses, from tables and from DMCplus.

use super::writers::xlsx;
use super::*;

const ELEMENTS: [(f64, f64, f64); 4] = [
    (12.8, 16.7, 1.0),
    (-18.9, 21.0, 3.0),
    (6.6, 10.9, 7.3),
    (-19.4, 14.4, 3.0),
];
const HEADINGS: [&str; 4] = [
    "top <- reflux",
    "top <- steam",
    "bottom <- reflux",
    "bottom <- steam",
];

fn step((gain, lag, delay): (f64, f64, f64), time: f64) -> f64 {
    gain * (1.0 - (-(time - delay).max(0.0) / lag).exp())
}

/// With these of the four elements.
pub fn table(columns: &[usize], rows: u32) -> String {
    let mut text = "time".to_owned();
    text.extend(columns.iter().map(|&k| format!(",{}", HEADINGS[k])));
    for time in (0..rows).map(|k| f64::from(k) * 120.0 / f64::from(rows)) {
        text += &format!("\n{time}");
        text.extend(
            columns
                .iter()
                .map(|&k| format!(",{:.5e}", step(ELEMENTS[k], time))),
        );
    }
    text
}

#[track_caller]
fn assert_is_wood_and_berrys(model: &Model) {
    assert_response(model, 1e-4, |s| {
        ELEMENTS
            .map(|(gain, time, delay)| lag(s, gain, time, delay))
            .into()
    });
    assert_eq!(
        (model.states(), &model.delays),
        (4, &dmatrix![1.0, 3.0; 7.3, 3.0])
    );
    assert_eq!(
        [&model.names.outputs[..], &model.names.inputs].concat(),
        ["top", "bottom", "reflux", "steam"]
    );
}

#[test]
fn a_table_of_steps_gives_its_elements_in_any_layout() {
    let text = table(&[0, 3, 2, 1], 60);
    let cells = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split(','))));
    let turned =
        Vec::from_iter((0..5).map(|j| Vec::from_iter(cells.iter().map(|row| row[j])).join(",")))
            .join("\n");
    let layouts = [
        text.replace(',', ";").replace('.', ","),
        text.replace("top <- steam", "steam → Top")
            .replace(" <- ", "<-")
            .replace(',', "\t"),
        format!(
            "Test of 3 May\n\n{}",
            text.replacen('\n', "\n(min),(%),(%),(%),(%)\n", 1)
        ),
        turned,
        text.replace("reflux", "reflux [K/%]")
            .replace("top <- steam", "top <- steam (K/t)"),
    ];
    for layout in layouts {
        let model = load_file("steps.csv", layout, "").unwrap();
        assert_is_wood_and_berrys(&model);
        assert_warned(&model, "error is at most");
    }
    assert_is_wood_and_berrys(
        &load_file("unit.xlsx", xlsx(&[("Flows", "1,2"), ("Test", &text)]), "").unwrap(),
    );
}

#[test]
fn the_formulas_of_a_fit_read_back_as_the_same_model() {
    let mut rng = fastrand::Rng::with_seed(5);
    let mut text = "time".to_owned();
    text.extend((0..24).map(|k| format!(",y{} <- u{}", k / 4, k % 4)));
    let shapes = Vec::from_iter((0..24).map(|_| [(); 4].map(|()| 0.05 + rng.f64())));
    for time in (0..100).map(f64::from) {
        text += &format!("\n{time}");
        for (k, [a, b, c, d]) in shapes.iter().enumerate() {
            let since = (time - 9.0 * a).max(0.0);
            let ringing = 1.0 - (-0.1 * b * since).exp() * (0.5 * c * since).cos();
            let ramp = if k < 12 { 0.05 * a * since } else { 0.0 };
            text += &format!(
                ",{:.6}",
                ringing - step((2.0 * d, 12.0 * c, 0.0), since) + ramp
            );
        }
    }
    let model = load_file("steps.csv", text, "").unwrap();
    let again = Folder::new()
        .load(&format!("transfer = {:?}", model.reading.formulas))
        .unwrap();
    assert_response(&model, 1e-7, |s| {
        response_at(&again, s).transpose().as_slice().to_vec()
    });
    let exact = |s: Complex, k: usize, &[a, b, c, d]: &[f64; 4]| {
        let shifted = s + 0.1 * b;
        let ringing = 1.0 - s * shifted / (shifted * shifted + 0.25 * c * c);
        (ringing - lag(s, 2.0 * d, 12.0 * c, 0.0) + f64::from(k < 12) * 0.05 * a / s)
            * (-9.0 * a * s).exp()
    };
    let point = Complex::new(0.03, 0.1);
    let found = response_at(&model, point).transpose();
    for (k, shape) in shapes.iter().enumerate() {
        assert!(
            (found[k] - exact(point, k, shape)).norm() < 0.01,
            "{shape:?}: {}",
            model.reading.formulas[k / 4][k % 4]
        );
    }
    assert_warned(&model, "read as a ramp");
}

#[test]
fn a_table_that_is_not_what_it_should_be_says_so() {
    let text = table(&[0, 1, 2, 3], 30);
    let with = |old: &str, new: &str| load_file("steps.csv", text.replacen(old, new, 1), "");
    assert_refused(
        with("top <- steam", "top <- reflux"),
        &["steps.csv", "two columns"],
    );
    assert_refused(
        with("top <- steam", "ambient"),
        &["`ambient` names no element"],
    );
    assert_refused(with("\n8,", "\n2,"), &["from 4 to 2"]);
    assert_refused(
        with(",0.00000e0,", ",,"),
        &["line 2", "empty", "every time"],
    );
    assert_warned(
        &with("top <- steam", "tops <- steam").unwrap(),
        "no column for 2 of its 6",
    );
    assert_refused(
        load_file("steps.csv", text.replace(" <- ", "_"), ""),
        &["run in time", "OUTPUT <- INPUT"],
    );
    assert_refused(
        Folder::new()
            .with("steps.csv", &text)
            .load("gain = 'steps.csv'"),
        &["model.file"],
    );
    assert_refused(
        load_file("steps.csv", &text, "sample_time = 4"),
        &["continuous"],
    );

    let of = |row: &dyn Fn(f64) -> String| {
        let rows = Vec::from_iter((0..40).map(|k| row(k.into())));
        load_file("steps.csv", format!("time,y <- u\n{}", rows.join("\n")), "")
    };
    assert_refused(
        of(&|time| format!("{time},{}", 350.0 + step(ELEMENTS[0], time))),
        &["far from 0", "change"],
    );
    assert_refused(
        of(&|time| format!("{},{}", 45000.0 + time, step(ELEMENTS[0], time))),
        &["starts at 45000"],
    );
    assert_refused(
        of(&|time| format!("10:{time:02},{}", step(ELEMENTS[0], time))),
        &["no column of times"],
    );
    assert_warned(
        &of(&|time| format!("{time},{}", step((1.0, 50.0, 2.0), time))).unwrap(),
        "ends too soon",
    );
    assert_warned(
        &of(&|time| format!("{time},{}", (0.4 * time).sin().signum() * time.min(1.0))).unwrap(),
        "is poor",
    );
}

/// Two outputs, of which the second is a ramp, with 12 coefficients over 60 minutes.
pub fn dmcplus(slope: f64) -> String {
    let mut text = "Last Run: 03/04/26\n           0\n           2\n           2\n          12\n          36\n       60.000000\n     9896.000000\n".to_owned();
    let (inputs, outputs) = (
        [("FC 101.SP", "t/h"), ("2001", "")],
        [("TI-7", "DEG C"), ("LEVEL", "%")],
    );
    text.extend(
        inputs.map(|(name, unit)| {
            format!("     -999.000000                    {name:13}{unit:12}\n")
        }),
    );
    text.extend((0..).zip(outputs).map(|(ramp, (name, unit))| {
        format!("        0.000000                    {name:13}{unit:12}{ramp:6}     2\n")
    }));
    for (ramp, (name, unit)) in (0..).zip(outputs) {
        text += &format!(
            "{name:13}{unit:12}{ramp:5}      0.000000\n{}",
            "        0.000000\n".repeat(10)
        );
        for (j, (name, unit)) in inputs.into_iter().enumerate() {
            let (gain, response): (f64, fn(f64) -> f64) = match (ramp, j) {
                (0, 0) => (2.0, |time| step((2.0, 6.0, 7.0), time)),
                (1, 1) => (slope, |time| 0.04 * (time - 10.0).max(0.0)),
                _ => (0.0, |_| 0.0),
            };
            text += &format!("{name:13}{unit:12}{gain:40.15e}");
            text.extend((0..12).map(|k| {
                format!(
                    "{}{:15.6e}",
                    if k % 5 == 0 { "\n" } else { "" },
                    response(5.0 * f64::from(k + 1))
                )
            }));
            text += "\n";
        }
    }
    text
}

#[test]
fn a_dmcplus_file_gives_names_units_gains_and_ramps() {
    // A slope may be per minute or per coefficient.
    for text in [dmcplus(0.04), dmcplus(0.2).replace('\n', "\r\n") + "\u{1a}"] {
        let model = load_file("unit.mdl", text, "").unwrap();
        assert_response(&model, 1e-3, |s| {
            vec![
                lag(s, 2.0, 6.0, 7.0),
                Complex::ZERO,
                Complex::ZERO,
                lag(s, 0.04, 0.0, 10.0) / s,
            ]
        });
        assert_eq!(
            [model.names.outputs, model.names.inputs].concat(),
            ["TI-7", "LEVEL", "FC 101.SP", "2001"]
        );
        assert_eq!(
            [model.units.outputs, model.units.inputs].concat(),
            ["DEG C", "%", "t/h", ""]
        );
    }
}

#[test]
fn a_dmcplus_file_that_lost_or_gained_a_line_is_refused() {
    let text = dmcplus(0.04);
    let lines = Vec::from_iter(text.lines());
    for k in 1..lines.len() {
        for changed in [
            [&lines[..k], &lines[k + 1..]],
            [&lines[..=k], &lines[k..]],
            [&lines[..k], &[]],
        ] {
            let read = load_file("unit.mdl", changed.concat().join("\n"), "");
            // So few lines are a table of numbers.
            assert!(read.is_err() || k < 9 && changed[1].is_empty(), "line {k}");
        }
    }
    assert_refused(
        load_file(
            "unit.mdl",
            text.replacen("          12\n", "99999999999\n", 1),
            "",
        ),
        &["past the limit"],
    );
}
