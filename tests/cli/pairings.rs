//! The best pairings against every permutation.

use fastrand::Rng;
use nalgebra::DMatrix;

use crate::support::{Desk, assert_close, load, number};
use crate::testing::random_matrix;

fn permutations(n: usize) -> Vec<Vec<usize>> {
    let longer = |shorter: Vec<usize>| {
        (0..n).map(move |at| [&shorter[..at], &[n - 1], &shorter[at..]].concat())
    };
    if n == 0 {
        vec![Vec::new()]
    } else {
        permutations(n - 1).into_iter().flat_map(longer).collect()
    }
}

fn gain_study(gain: &DMatrix<f64>, pairings: usize) -> String {
    let rows: Vec<Vec<f64>> = gain
        .row_iter()
        .map(|row| row.iter().copied().collect())
        .collect();
    format!(
        "[model]\ngain = {rows:?}\n[screen]\nsizes = [{}]\npairings = {pairings}",
        gain.nrows()
    )
}

#[test]
fn the_listed_pairings_are_the_best_permutations() {
    for seed in 0..24 {
        let n = 2 + seed as usize % 5;
        let gain = random_matrix(&mut Rng::with_seed(seed), n, n);
        let rga = gain.component_mul(&gain.clone().try_inverse().unwrap().transpose());
        let judge = |columns: Vec<usize>| {
            let (paired, rga) = (gain.select_columns(&columns), rga.select_columns(&columns));
            let niederlinski = paired.determinant() / paired.diagonal().product();
            let fails = niederlinski <= 0.0 || rga.diagonal().min() <= 0.0;
            let text: Vec<String> = columns
                .iter()
                .enumerate()
                .map(|(i, j)| format!("y{} <- u{}", i + 1, j + 1))
                .collect();
            (
                fails,
                (&rga - DMatrix::identity(n, n)).abs().sum(),
                text.join("; "),
                niederlinski,
            )
        };
        let mut expected: Vec<_> = permutations(n).into_iter().map(judge).collect();
        expected.sort_by(|a, b| a.partial_cmp(b).unwrap());

        let desk = Desk::with_study(&gain_study(&gain, 12));
        desk.succeed("screen study.toml");
        let found = desk.table("results/pairings.csv");
        assert_eq!(found.len(), expected.len().min(12));
        assert_eq!(
            found[0]["pairing"],
            desk.table("results/ranked.csv")[0]["pairing"]
        );
        for (row, in_place) in found.iter().zip(&expected) {
            let (fails, _, _, niederlinski) = expected
                .iter()
                .find(|pairing| pairing.2 == row["pairing"])
                .unwrap();
            assert_close(number(row, "rga_number"), in_place.1, 1e-8);
            assert_close(number(row, "niederlinski"), *niederlinski, 1e-8);
            assert_eq!(
                (row["integrity"] == "fails", *fails),
                (in_place.0, in_place.0)
            );
        }
    }
}

#[test]
fn twenty_loops_find_their_hidden_diagonal() {
    let noise = random_matrix(&mut Rng::with_seed(1), 20, 20) * 0.05;
    let gain = noise.map_with_location(|i, j, entry| entry + f64::from(j == 7 * i % 20));
    let expected: Vec<String> = (0..20)
        .map(|i| format!("y{} <- u{}", i + 1, 7 * i % 20 + 1))
        .collect();
    assert_eq!(
        load(&gain_study(&gain, 5)).screen().unwrap()[0]
            .get("pairing")
            .unwrap()
            .text(),
        expected.join("; ")
    );
}

#[test]
fn a_zero_at_the_origin_has_no_integrity_whatever_the_rounding() {
    for pole in [0.3, 0.7, 1.1, 1.3, 1.7, 1.9] {
        let plant = load(&format!(
            "[model]\na = [[{}]]\nb = [[0.7]]\nc = [[{}]]\nd = [[0.1]]\n[screen]\nbandwidth = 1",
            -pole,
            -pole / 7.0
        ));
        assert_eq!(
            plant.screen().unwrap()[0].get("integrity").unwrap().text(),
            "fails"
        );
    }
}

/// Two connected tanks are passive, so any diagonal PI control is stable, with both loops or either.
#[test]
fn loops_that_share_an_integrator_can_have_integrity() {
    let row =
        &load("[model]\na = [[-1, 1], [1, -1]]\nb = [[1, 0], [0, 1]]\nc = [[1, 0], [0, 1]]\n[screen]\nsizes = [2]")
            .screen()
            .unwrap()[0];
    assert_eq!(
        ["pairing", "rga0_min", "niederlinski", "integrity"]
            .map(|column| row.get(column).unwrap().text()),
        ["y1 <- u1; y2 <- u2", "", "0", "ok"]
    );
}

/// Hovd and Skogestad (1994): with one unstable pole in all four elements, the sound pairing has negative relative gains.
#[test]
fn an_unstable_pole_in_every_element_flips_the_signs() {
    let study = |pole: f64| {
        format!(
            "[model]\na = [[{pole}]]\nb = [[1, 1]]\nc = [[1], [1]]\nd = [[0.3, 0], [0, 0.3]]\n[screen]\nsizes = [2]\nbandwidth = 100"
        )
    };
    for (pole, relative_gain) in [(1.0, -0.49 / 0.51), (-1.0, 1.69 / 0.69)] {
        let row = &load(&study(pole)).screen().unwrap()[0];
        assert_eq!(
            (
                row.get("pairing").unwrap().text().as_str(),
                row.get("integrity").unwrap().text().as_str()
            ),
            ("y1 <- u1; y2 <- u2", "ok")
        );
        assert_close(row.number("rga0_min").unwrap(), relative_gain, 1e-9);
    }
}
