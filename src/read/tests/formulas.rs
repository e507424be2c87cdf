//! Formulas and transfer matrices as a study gives them.

use nalgebra::dmatrix;

use super::*;
use crate::linalg::Complex;
use crate::model::Rational;
use crate::read::assemble::parse_rational;

fn transfer(formula: &str, keys: &str) -> Result<Model> {
    Folder::new().load(&format!("transfer = [['{formula}']]\n{keys}"))
}

fn response(system: &StateSpace, s: Complex) -> Complex {
    let complex = |matrix: &Matrix| matrix.map(Complex::from);
    let shifted =
        complex(&Matrix::identity(system.order(), system.order())) * s - complex(&system.a);
    (complex(&system.c) * shifted.lu().solve(&complex(&system.b)).unwrap())[0] + system.d[0]
}

#[test]
fn precedence_is_that_of_mathematics() {
    let cases = [
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("1 - 2 - 3", -4.0),
        ("8/4/2", 1.0),
        ("1 + 2*-3", -5.0),
        ("-k/tau", -0.5),
        ("3k²", 12.0),
        ("2e-1k", 0.4),
        ("k tau(1 + k)", 24.0),
        ("(1/2)[k + 1]", 1.5),
        ("sqrt(tau) − exp(0)·cos(pi)", 3.0),
    ];
    for (formula, value) in cases {
        assert_eq!(
            Folder::new()
                .load(&format!("gain = [['{formula}']]"))
                .unwrap()
                .system
                .d[0],
            value,
            "{formula}"
        );
    }
}

#[test]
fn elements_are_typed_as_in_a_paper() {
    let s = Complex::new(0.3, 0.7);
    let cases = [
        ("12.8*exp(-s)/(16.7*s+1)", 12.8 / (16.7 * s + 1.0), 1.0, 1),
        ("12.8e^(-2s)/(16.7s+1)", 12.8 / (16.7 * s + 1.0), 2.0, 1),
        ("k/(tau s+1) e^{-0.5s}", 2.0 / (4.0 * s + 1.0), 0.5, 1),
        ("e^-s/s", 1.0 / s, 1.0, 1),
        ("1/(s+1) exp(-0*s)", 1.0 / (s + 1.0), 0.0, 1),
        ("2s/((s+1)(s+2))", 2.0 * s / ((s + 1.0) * (s + 2.0)), 0.0, 2),
        (
            "(s^2+1)/(s²+2s+5)",
            (s * s + 1.0) / (s * s + 2.0 * s + 5.0),
            0.0,
            2,
        ),
        (
            "exp(-s)/(s-1) + 2exp(-s)/(s+3)",
            1.0 / (s - 1.0) + 2.0 / (s + 3.0),
            1.0,
            2,
        ),
        ("1/(s-1) + 1/(s+2) - 1/(s-1)", 1.0 / (s + 2.0), 0.0, 1),
        ("(s^2-1)/(s^3-s^2+s-1)", (s + 1.0) / (s * s + 1.0), 0.0, 2),
        ("1/(1 + 1/s)^2", (s / (s + 1.0)).powi(2), 0.0, 2),
    ];
    for (formula, value, delay, order) in cases {
        let model = transfer(formula, "").unwrap();
        assert!(
            (response(&model.system, s) - value).norm() < 1e-13,
            "{formula}"
        );
        assert_eq!(
            (model.delays[0], model.system.order()),
            (delay, order),
            "{formula}"
        );
    }
    let sampled = transfer("0.5z^-2/(1 - 0.9z^-1)", "sample_time = 0.1")
        .unwrap()
        .system;
    assert!((response(&sampled, s) - 0.5 / (s * (s - 0.9))).norm() < 1e-13);
    assert_eq!((sampled.order(), sampled.sample_time), (2, Some(0.1)));
}

#[test]
fn disturbances_follow_the_inputs_and_share_their_poles() {
    let model = Folder::new()
        .load("transfer = [['exp(-s)/(s-1)', 2]]\ntransfer_d = [['3exp(-4s)/(s-1)']]")
        .unwrap();
    assert_eq!(
        (model.system.order(), model.system.d, model.delays),
        (1, dmatrix![0., 2., 0.], dmatrix![1., 0., 4.])
    );
    assert_eq!(model.system.c * model.system.b, dmatrix![1.0, 0.0, 3.0]);
    assert_eq!(model.names.disturbances, ["d1"]);
}

#[test]
fn doubtful_formulas_are_refused_with_a_cure() {
    let cases = [
        ("1/s(s+1)", "brackets"),
        ("1/2s", "brackets"),
        ("e^-2s/(s+1)", "e^(-2s)"),
        ("1/(s+1) + exp(-s)/(s+2)", "different delays"),
        ("s + 1", "improper"),
        ("exp(s)", "negative"),
        ("exp(-s^2)", "exp() takes"),
        ("1/(s-s)", "divides by zero"),
        ("1/s^0.5", "whole number"),
        ("sqrt(-1)", "finite real"),
        ("1,5/(s+1)", "point"),
        ("1/(s+1", "expected `)` at the end"),
        ("(s+1)2", "expected an operator at `2`"),
        ("1/(z-1)", "sample_time"),
        ("1/(taus+1)", "did you mean `tau`"),
        ("", "expected a number"),
    ];
    for (formula, word) in cases {
        assert_refused(
            transfer(formula, ""),
            &["model.transfer: row 1, column 1", word],
        );
    }
    assert_refused(transfer("1/s", "sample_time = 1"), &["in z"]);
    assert_refused(
        transfer("1", "transfer_d = [[1], [2]]"),
        &["model.transfer_d", "2 rows"],
    );
}

#[test]
fn a_weight_may_be_improper_but_has_no_delay() {
    let parse = |text| parse_rational(text, &Default::default());
    assert_eq!(
        parse("0.5 + s/10").unwrap(),
        Rational {
            gain: 0.1,
            zeros: vec![Complex::from(-5.0)],
            poles: vec![]
        }
    );
    assert_refused(parse("exp(-s)"), &["no delay"]);
}
