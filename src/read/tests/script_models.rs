//! Scripts that make `tf`, `zpk` and `ss` objects. Each is judged by its response, written out by hand.

use super::*;

fn script(text: &str) -> Result<Model> {
    load_file("plant.m", text, "")
}

const COLUMN: [(f64, f64, f64); 4] = [
    (12.8, 16.7, 1.0),
    (-18.9, 21.0, 3.0),
    (6.6, 10.9, 7.0),
    (-19.4, 14.4, 3.0),
];
const NUMBERS: &str = "K = [12.8 -18.9; 6.6 -19.4]; T = [16.7 21; 10.9 14.4]; L = [1 3; 7 3];\n";
const MATRICES: &str = "A = [-1 2; 0 -3]; B = [1 0; 1 2]; C = eye(2); D = zeros(2);\n";

pub const LOOPS: &str = "K = [12.8 -18.9; 6.6 -19.4]; T = [16.7 21; 10.9 14.4]; L = [1 3; 7 3];
s = tf('s');
for i = 1:2
  for j = 1:size(K, 2)
    G(i, j) = K(i, j) * exp(-L(i, j) * s) / (T(i, j) * s + 1);
  end
end
W = zpk(-1, -0.01, 0.5);
";

fn column(s: Complex) -> Vec<Complex> {
    COLUMN
        .map(|(gain, time, delay)| lag(s, gain, time, delay))
        .into()
}

/// That of `MATRICES`.
fn triangle(s: Complex) -> [Complex; 4] {
    let (first, second) = (1.0 / (s + 1.0), 1.0 / (s + 3.0));
    [
        first + 2.0 * first * second,
        4.0 * first * second,
        second,
        2.0 * second,
    ]
}

#[test]
fn every_way_to_type_a_column_gives_that_column() {
    let ways = [
        LOOPS,
        "s = tf('s'); G = [12.8*exp(-s)/(16.7*s+1), -18.9*exp(-3*s)/(21*s+1); 6.6*exp(-7*s)/(10.9*s+1) -19.4*exp(-s*3)/(1+14.4*s)];",
        "G = tf({12.8 -18.9; 6.6 -19.4}, {[16.7 1] [21 1]; [10.9 1] [14.4 1]}, 'ioDelay', L);",
        "G = tf({12.8 -18.9; 6.6 -19.4}, {[16.7 1] [21 1]; [10.9 1] [14.4 1]}, InputDelay=[1 3]); G.ioDelay(2, 1) = 6;",
        "G = zpk({[] []; [] []}, {-1/16.7 -1/21; -1/10.9 -1/14.4}, K ./ T); set(G, 'iodelay', L)",
        "a = tf(12.8, [16.7 1], 'InputDelay', 1); b = tf(-18.9, [21 1], 'OutputDelay', 3);
         c = tf(6.6, [10.9 1]); c.InputDelay = 7; d = tf(-19.4, [14.4 1]) * tf(1, 1, 'ioDelay', 3); P = [a b; c d];",
        "for k = 1:4, n{k} = K(k); d{k} = [T(k) 1]; end\nG = tf([n(1) n(3); n(2) n(4)], [d(1) d(3); d(2) d(4)]); G.ioDelay = L; copy = G;",
        "G = tf({12.8 -18.9; 6.6 -19.4}, {[16.7 1] [21 1]; [10.9 1] [14.4 1]}); delayed = G; delayed.ioDelay = L;",
        "G = tf({12.8 -18.9; 6.6 -19.4}, {[16.7 1] [21 1]; [10.9 1] [14.4 1]}, 'ioDelay', L); G.InputGroup.MV = [1 2];
         sys = ss(G); A = sys.A; B = sys.B; C = sys.C; h = figure; set(h, 'Color', 'w'); X = tf(decouple(G));",
        "Gnom = tf({12.8 -18.9; 6.6 -19.4}, {[16.7 1] [21 1]; [10.9 1] [14.4 1]}, 'ioDelay', L); Gc = tf(1, [1 0]) * [1 2; 3 4];",
        "s = zpk('s'); G = diag([2 1])^-1 * [25.6/(16.7*s+1)*exp(-s), -37.8/(21*s+1); 6.6*exp(-7*s)/(10.9*s+1), -19.4/(14.4*s+1)];
         G = G * append(tf(1), exp(-3*s)); Q = inv(dcgain(G)); loop = feedback(G * Q, eye(2)); step(loop)",
    ];
    for way in ways {
        let model =
            script(&format!("{NUMBERS}{way}")).unwrap_or_else(|error| panic!("{way}: {error}"));
        assert_response(&model, 1e-12, column);
        assert_eq!(
            (model.states(), &model.delays),
            (4, &dmatrix![1.0, 3.0; 7.0, 3.0]),
            "{way}"
        );
    }
    // What is put together from unknown parts may be a larger plant.
    let larger = script(&format!(
        "{NUMBERS}{} X = tf(decouple(G)); Y(1, 2) = X(1);",
        ways[2]
    ));
    assert!(larger.is_err_and(|error| error.to_string().contains("`Y` may be the plant")));
    assert_warned(
        &script(LOOPS).unwrap(),
        "takes `G`, 2 by 2, as the one with the most channels",
    );
}

#[test]
fn a_state_space_model_keeps_its_scaling_its_delays_and_its_e() {
    let with = |more: &str| {
        script(&format!("{MATRICES}{more}")).unwrap_or_else(|error| panic!("{more}: {error}"))
    };
    let times = |factors: fn(Complex) -> [Complex; 4]| {
        move |s| {
            triangle(s)
                .into_iter()
                .zip(factors(s))
                .map(|(a, b)| a * b)
                .collect()
        }
    };
    let first_input = times(|s| {
        [
            (-3.0 * s).exp(),
            Complex::ONE,
            (-3.0 * s).exp(),
            Complex::ONE,
        ]
    });
    for way in [
        "sys = ss(A, B, C, D); sys.InputDelay(1) = 3;",
        "sys = ss(A, B, C, D, InputDelay=[3 0]);",
        "do = 1.5; sys = ss(A, B, C, 0, 'InputDelay', [2*do; 0]);",
        "s = tf('s'); G = C * inv(s*eye(2) - A) * B * [exp(-3*s) 0; 0 1];",
    ] {
        assert_response(&with(way), 1e-12, first_input);
    }
    let scaled = with("Dy = diag([2 4]); G = Dy \\ ss(A, B, C, D) * diag([1 10]);");
    assert_response(
        &scaled,
        1e-12,
        times(|_| [0.5, 5.0, 0.25, 2.5].map(Complex::from)),
    );
    assert_response(
        &with("M = 2; G = dss(A, B, C, D, M * eye(2));"),
        1e-12,
        |s| triangle(2.0 * s).into(),
    );
    assert_eq!(
        with("G = ss(A, B, C, D, []);").system.sample_time,
        Some(1.0)
    );
}

#[test]
fn a_sampled_transfer_matrix_counts_its_delays_in_samples() {
    let model = script("z = tf('z', 0.5); G = [1/(z-0.5), z^-2/(z-0.2); filt([0 1], [1 -0.3], 0.5), tf(2, [1 0.1], 0.5, 'InputDelay', 3)];").unwrap();
    assert_response(&model, 1e-9, |z| {
        vec![
            1.0 / (z - 0.5),
            z.powi(-2) / (z - 0.2),
            1.0 / (z - 0.3),
            2.0 * z.powi(-3) / (z + 0.1),
        ]
    });
    let again = Folder::new()
        .load(&format!(
            "sample_time = 0.5\ntransfer = {:?}",
            model.reading.formulas
        ))
        .unwrap();
    assert_response(&model, 1e-9, |z| {
        response_at(&again, z).transpose().as_slice().to_vec()
    });
}

#[test]
fn a_model_that_cannot_be_followed_is_refused_with_its_line() {
    for more in [
        "sys = ss(A, B, C, D, 'InputDelay', lookup(1));",
        "sys = dss(A, B, C, D, expm(A));",
        "sys = scale(1) * ss(A, B, C, D);",
        "sys = ss(A, B, C, D); sys.Ts = rate;",
        "s = tf('s'); W = 1/(s+1); G = [1/(s+k) 1/s; 0 1/s];",
        "s = tf('s'); G = [exp(-s)/(s+1) + 1/(s+2), 1/s; 0, 1/s];",
        "sys = ss(A, B, C, D); tweak()",
        "sys = ss(A, B, C, D); if (x) tweak; end",
        "s = tf('s'); k = 1; while k < 3, G(k, k) = 1/s; k = k + 1; end",
    ] {
        assert_refused(script(&format!("{MATRICES}{more}")), &["plant.m", "line 2"]);
    }
}

#[test]
fn weights_and_coefficients_are_not_taken_for_the_plant() {
    let model = script("a = 2; b = 3; c = 4; s = tf('s'); W = eye(3) * (s+1)/(s+0.1); G = [a/(s+b) 1/(s+c); 0 1/(s+a)];").unwrap();
    assert_response(&model, 1e-12, |s| {
        vec![
            2.0 / (s + 3.0),
            1.0 / (s + 4.0),
            Complex::ZERO,
            1.0 / (s + 2.0),
        ]
    });
    let two = "s = tf('s'); G1 = [1/(s+1) 1/(s+2); 0 1/s]; G2 = [1/(s+3) 1/(s+2); 0 1/s];";
    assert_refused(script(two), &["`G1` and `G2`", "model.variable"]);
    assert_refused(
        script("raw = tf(1, [1 1]) * [1 2; 3 4]; G = diag([2 3]) * raw;"),
        &["`raw` and `G`"],
    );
    assert_eq!(
        load_file("plant.m", two, "variable = 'G2'")
            .unwrap()
            .reading
            .formulas[0][1],
        "0.5/(0.5s + 1)"
    );
}

#[test]
fn functions_and_toolboxes_change_only_what_they_can() {
    let local = script(&format!(
        "{MATRICES}x = twice(1);\nfunction y = twice(A)\nA = 2 * A; y = A;\nend"
    ))
    .unwrap();
    assert_response(&local, 1e-12, |s| triangle(s).into());
    let nested = format!(
        "function [A, B, C] = plant\n{MATRICES}function helper\ndisp(1)\nend\nA = A / 2;\nend"
    );
    assert_eq!(
        script(&nested).unwrap().system.a,
        dmatrix![-0.5, 1.0; 0.0, -1.5]
    );
    for toolbox in [
        "systemnames = 'G'; sysoutname = 'P'; sysic",
        "cvx_begin sdp\nvariable X(2, 2)\ncvx_end",
    ] {
        let model = script(&format!("{MATRICES}G = ss(A, B, C, D);\n{toolbox}")).unwrap();
        assert_response(&model, 1e-12, |s| triangle(s).into());
        assert_warned(&model, "is not followed");
    }
}

#[test]
fn loops_have_limits() {
    assert_refused(
        script(&format!("{MATRICES}for k = 1:20000, A = A + 1; end")),
        &["line 2", "rounds"],
    );
    assert_refused(
        script(&format!(
            "{MATRICES}for i = 1:9999, for j = 1:9999, A = A + zeros(2); x = ones(300); end, end"
        )),
        &["line 2", "past the limit"],
    );
    assert_refused(
        script("s = tf('s'); G = [1/s 1/s];\nfor k = 1:200, G = G / (s + k); end"),
        &["line 2", "degree"],
    );
}
