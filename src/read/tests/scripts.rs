//! `.m` scripts. The expected values are those that Octave gives.

use super::*;

fn script(text: &str, keys: &str) -> Result<Model> {
    load_file("plant.m", text, keys)
}

pub const SCRIPT: &str = "% A tank
clear all; close all; clc
k = 0.5; tau = 2*k; %{ not a block
A = [-1/tau 2   % level
     0 -3];
%{
A = 0;
%}
B = [4, 0, 5; 6, 7, ...
     -8];
C = [9 10]; D = zeros(size(C, 1), 3); D(1, 2:3) = [11 12];
sys = ss(A, B, C, D, 'OutputName', {'level'});
step(sys), disp 'it''s 100%'
";

#[test]
fn a_typed_script_gives_its_matrices() {
    for text in [
        SCRIPT.to_owned(),
        SCRIPT.replace('\n', "\r\n"),
        SCRIPT.replace('\n', "\r"),
    ] {
        let model = script(&text, "").unwrap();
        assert_eq!(
            (model.system, &model.names.outputs[0][..]),
            (plant(), "level")
        );
        assert!(model.warnings.is_empty(), "{:?}", model.warnings);
    }
    assert_eq!(load_file("plant.txt", SCRIPT, "").unwrap().system, plant());
}

#[test]
fn spaces_and_operators_mean_what_they_do_in_matlab() {
    let cases = [
        ("[1 -2]", dmatrix![1.0, -2.0]),
        ("[1 - 2]", dmatrix![-1.0]),
        ("[1-2 +3, - 4]", dmatrix![-1.0, 3.0, -4.0]),
        ("[a (1) a(1) a' -a']", dmatrix![3.0, 1.0, 3.0, 3.0, -3.0]),
        (
            "[-2^2 2^-1 2^3^2 1/2*4 1.e1 1d1 .5 2./4]",
            dmatrix![-4.0, 0.5, 64.0, 2.0, 10.0, 10.0, 0.5, 0.5],
        ),
        ("[1 2; 3 4]' * [1; 1] - 1", dmatrix![3.0; 5.0]),
        (
            "[zeros(2, 1) eye(2); -[2 0; 0 4]\\[2; 2] ones(2)](:)",
            dmatrix![f64::NAN],
        ),
        (
            "[eye(2)/[2 0; 0 4], -inv([1 1; 0 1])]",
            dmatrix![0.5, 0.0, -1.0, 1.0; 0.0, 0.25, 0.0, -1.0],
        ),
        (
            "diag([1 2], 1) + blkdiag(5, zeros(2))",
            dmatrix![5.0, 1.0, 0.0; 0.0, 0.0, 2.0; 0.0, 0.0, 0.0],
        ),
        ("[0:0.5:1; 3:-1:1]", dmatrix![0.0, 0.5, 1.0; 3.0, 2.0, 1.0]),
        (
            "[1 2 3]; K(2, end) = 4; K(:, 1) = [7 8]; K = K(:, [1 end])",
            dmatrix![7.0, 3.0; 8.0, 4.0],
        ),
        ("[1 2\n% between\n\n3 4;\n]", dmatrix![1.0, 2.0; 3.0, 4.0]),
    ];
    for (expression, expected) in cases {
        let read = script(&format!("a = 3;\nK = {expression};"), "gain = 'K'");
        if expected[0].is_nan() {
            assert_refused(read, &["line 2"]);
        } else {
            assert_eq!(read.unwrap().system.d, expected, "{expression}");
        }
    }
}

#[test]
fn what_cannot_be_followed_is_refused_only_if_the_model_needs_it() {
    let with = |more: &str| {
        script(
            &format!("A = [1 2; 3 4]; B = [1; 0]; C = [1 0];\n{more}\n"),
            "",
        )
    };
    let spoiling = [
        "A = expm(A);",
        "for k = 1:n, A(k, k) = 0; end",
        "if x > 0 A = 2 * A; end",
        "if x, return, end, A = 2 * A;",
        "[A, B] = linmod('plant');",
        "load other.mat",
        "tweak",
        "eval('A = 0')",
        "A(1, :) = [];",
        "A += 1;",
        "k = f(1); B = k * B;",
        "D = unknown;",
        "Ts = 1 / rate;",
        "B = sqrt(-B);",
        "B = [1; 2i];",
        "C = [1 2; 3];",
    ];
    for statement in spoiling {
        assert_refused(with(statement), &["plant.m", "line 2"]);
    }
    let harmless = [
        "p = eig(A); K = place(A, B, p);",
        "for k = 1:3, x(k) = A(end); end",
        "figure, plot(A), grid on",
        "return\nA = 0;",
    ];
    for statement in harmless {
        assert_eq!(
            with(statement).unwrap().system.a,
            dmatrix![1.0, 2.0; 3.0, 4.0],
            "{statement}"
        );
    }
    assert_refused(with("E = eig(A);"), &["line 2", "model.e = []"]);
    assert_refused(with("x = [1 2"), &["line 2", "never closed"]);
    assert_refused(with("x = zeros(1e5);"), &["line 2", "past the limit"]);
    assert_refused(
        with(&format!("x = {}1;", "(".repeat(100))),
        &["past the limit"],
    );
}

#[test]
fn a_model_in_a_script_has_its_own_sample_time_and_delays() {
    let text = "A = 0.5; B = [1 1]; C = 1; Ts = 0.1;\nsys = ss(A, B, C, 0);";
    assert_eq!(script(text, "").unwrap().system.sample_time, None);
    let model = script(&format!("{text} sys.Ts = Ts; sys.InputDelay = [0 3];"), "").unwrap();
    assert_eq!(
        (model.system.sample_time, model.delays),
        (Some(0.1), dmatrix![0.0, 0.1 * 3.0])
    );
}

#[test]
fn openmodelicas_stop_time_is_no_sample_time() {
    let text = "function [A, B, C, D, stateVars, inputVars, outputVars] = linearized_model()
  n = 2; % number of states
  x0 = [1; 2];
  A =\t[0.1, 1;\n\t0, 0.3];\n  B =\t[0;\n\t1];\n  C =\t[1, 0];\n  D = zeros(1, 1);
  stateVars  = {'h','v'};\n  inputVars  = {'force'};\n  outputVars = {'height'};
  Ts = 1; % stop time\n\nend";
    let model = script(text, "").unwrap();
    assert_eq!(
        (
            model.system.sample_time,
            [model.names.outputs, model.names.inputs].concat()
        ),
        (None, vec!["height".into(), "force".into()])
    );
    assert_eq!(
        script(text, "c = 'I'\nd = []").unwrap().names.outputs,
        ["h", "v"]
    );
}
