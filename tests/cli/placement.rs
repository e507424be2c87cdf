//! Second-order models, combined variables and the rules for sites, each against the same job posed without them.

use crate::chain::{Chain, first_order};
use crate::support::*;

const DAMPED: &str = "[screen]\ndamping = 0.05\nband = [0, 2.5]\nsizes = 2\n";

fn assert_same_ranking(desk: &Desk, [first, second]: [&str; 2], columns: &[&str]) {
    let [found, expected] = [first, second].map(|study| {
        desk.succeed(&format!("screen {study}.toml --out {study} --top 12"));
        desk.table(&format!("{study}/ranked.csv"))
    });
    assert_eq!((found.len(), expected.len()), (12, 12));
    for (found, expected) in found.iter().zip(&expected) {
        for column in columns {
            assert_close(number(found, column), number(expected, column), 1e-5);
        }
    }
}

#[test]
fn a_mass_and_a_stiffness_rank_as_their_first_order_form_by_either_solver() {
    for (seed, solver) in (0..).zip(["dense", "dense", "sparse", "sparse"]) {
        let (desk, chain) = (Desk::new(), Chain::new(seed, 9, seed % 2 == 0));
        desk.write(
            "second.toml",
            format!("{}solver = '{solver}'\n{DAMPED}", chain.second_order()),
        );
        desk.write("first.toml", first_order(&chain.matrices()) + DAMPED);
        assert_same_ranking(&desk, ["second", "first"], &["hinf", "h2", "sigma_min"]);
    }
}

#[test]
fn input_usage_alone_needs_no_reduction() {
    let (desk, chain) = (Desk::new(), Chain::new(5, 30, true));
    let bare = "rank_by = 'hinf'\ncolumns = 'h2'\nomit = 'all'";
    desk.write(
        "bare.toml",
        format!("{}solver = 'sparse'\n{DAMPED}{bare}", chain.second_order()),
    );
    desk.write("whole.toml", first_order(&chain.matrices()) + DAMPED);
    assert_same_ranking(&desk, ["bare", "whole"], &["hinf", "h2"]);
    let reduction = &desk.json("bare/run.json")["reduction"];
    assert_eq!(reduction["reduced_states"], reduction["poles_found"]);
}

#[test]
fn combined_variables_rank_as_rows_and_columns_of_the_model() {
    let (desk, [a, b, c]) = (Desk::new(), Chain::new(1, 4, true).matrices());
    let (mut more_b, mut more_c) = (
        b.clone().insert_column(4, 0.0),
        c.clone().insert_row(4, 0.0),
    );
    more_b.set_column(4, &(b.column(1) - 0.5 * b.column(3)));
    more_c.set_row(4, &(3.0 * c.row(3) - 3.0 * c.row(0)));
    let combined = "[[combined]]\nname = 'y5'\noutputs = { y4 = 3, y1 = -3 }\n[[combined]]\nname = 'u5'\ninputs = { u2 = 1, u4 = -0.5 }\n";
    let rest = format!(
        "[variables]\ny4 = {{ scale = 7 }}\ny5 = {{ delay = 0.01 }}\n{DAMPED}always = ['y5', 'u5']"
    );
    desk.write(
        "combined.toml",
        first_order(&[a.clone(), b, c]) + combined + &rest,
    );
    desk.write("plain.toml", first_order(&[a, more_b, more_c]) + &rest);
    assert_same_ranking(
        &desk,
        ["combined", "plain"],
        &["hinf", "sigma_min", "rga_number"],
    );
}

#[test]
fn the_rules_for_sites_keep_just_the_rows_that_obey_them() {
    const SITES: usize = 7;
    type Obeys = fn(&[usize], &[usize]) -> bool;
    fn is_spaced(sites: &[usize]) -> bool {
        sites.windows(2).all(|pair| pair[1] - pair[0] >= 2)
    }
    let rules: [(&str, Obeys); 4] = [
        ("--collocated", |y, u| y == u),
        ("--spacing 2", |y, u| is_spaced(y) && is_spaced(u)),
        ("--collocated --spacing 1.5 --always y3", |y, u| {
            y == u && is_spaced(y) && y.contains(&3)
        }),
        ("--together y6,y7,u2 --together u5,u7", |y, u| {
            y.contains(&6) == y.contains(&7)
                && y.contains(&6) == u.contains(&2)
                && u.contains(&5) == u.contains(&7)
        }),
    ];
    let placed =
        String::from_iter((1..=SITES).map(|k| format!("'?{k}' = {{ position = [{k}] }}\n")));
    for (seed, rank_by) in (0..).zip(["hinf", "h2", "sigma_min", "rga_number"]) {
        let desk = Desk::with_study(&format!(
            "{}[variables]\n{placed}{DAMPED}",
            Chain::new(seed, SITES, true).second_order()
        ));
        let sites = |flags: &str, out: &str| {
            desk.succeed(&format!(
                "screen study.toml --sizes 3 --rank-by {rank_by} --omit all {flags} --out {out}"
            ));
            let numbers = |names: &String| {
                Vec::from_iter(
                    names
                        .split("; ")
                        .map(|name| name[1..].parse::<usize>().unwrap()),
                )
            };
            let table = desk.table(&format!("{out}/ranked.csv"));
            Vec::from_iter(
                table
                    .iter()
                    .map(|row| [&row["outputs"], &row["inputs"]].map(numbers)),
            )
        };
        let all = sites("--top all", "all");
        for (k, (flags, obeys)) in rules.iter().enumerate() {
            let expected = Vec::from_iter(all.iter().filter(|[y, u]| obeys(y, u)).take(4).cloned());
            for search in ["bound", "exhaustive"]
                .into_iter()
                .filter(|&own| own != "bound" || rank_by != "rga_number")
            {
                let found = sites(
                    &format!("{flags} --top 4 --search {search}"),
                    &format!("{search}{k}"),
                );
                assert_eq!(found, expected, "{rank_by} {flags} {search}");
            }
        }
        assert!(
            desk.read("exhaustive0/report.html")
                .contains("Sites of the recommended structure")
        );
    }
}

#[test]
fn a_tag_list_gives_whole_positions_or_none() {
    let desk = Desk::with_study(&format!(
        "{}tags = 'tags.csv'\n{DAMPED}spacing = 2",
        Chain::new(0, 3, true).second_order()
    ));
    desk.write(
        "tags.csv",
        "variable,x,y\ny1,0,0\ny2,1,1\ny3,1,-1.8\nu1,,\n",
    );
    desk.succeed("screen study.toml --top all --out out");
    let table = desk.table("out/ranked.csv");
    assert_eq!(
        (
            table.len(),
            table.iter().any(|row| row["outputs"] == "y1; y2")
        ),
        (6, false)
    );
    desk.write("tags.csv", "variable,x,y\ny1,0,\n");
    desk.run("screen study.toml --out other")
        .ends(2, &["tags.csv", "line 2", "coordinates"]);
}

#[test]
fn the_phases_of_a_pole_vector_add_up_to_that_of_the_residue() {
    // At -0.01 + 2j, 1/((s + 0.01)² + 4) has the residue 1/(4j), and the lag turns it further.
    let desk = Desk::with_study(
        "[model]\ntransfer = [['1/((s + 0.01)^2 + 4)'], ['1/((s + 0.01)^2 + 4)/(s + 2.01)']]\n[screen]\ndamping = 0.05",
    );
    desk.succeed("screen study.toml --out out");
    let phases = Vec::from_iter(
        desk.table("out/pole_vectors.csv")
            .iter()
            .map(|row| number(row, "phase")),
    );
    assert_close(phases[0] + phases[2], -90.0, 1e-6);
    assert_close(phases[1] + phases[2], -135.0, 1e-6);
}

#[test]
fn the_first_mode_of_a_very_stiff_model_is_moved_or_named() {
    let desk = Desk::with_study(
        "[model]\nmass = [[1, 0], [0, 1]]\nstiffness = [[10000000000016, -1e13], [-1e13, 10000000000016]]\n\
         rayleigh = [0.02, 1e-4]\nb = 'I'\nc_velocity = 'I'\n[screen]\ndamping = 0.05\nband = [0.3, 5]\nsizes = 1",
    );
    let ran = desk.succeed("screen study.toml --out out");
    assert!(ran.stderr.contains("so stiff"), "{}", ran.stderr);
    assert_close(
        number(&desk.table("out/pole_vectors.csv")[0], "imaginary"),
        4.0,
        1e-2,
    );
}

#[test]
fn a_slow_zero_beside_two_rigid_body_modes_is_counted() {
    // The determinant of this free beam's gain changes its sign between 0.0909 and 0.09091.
    let desk = Desk::with_study(
        "[model]\nfile = 'beam.json'\nmass = 'M'\nstiffness = 'K'\nb = 'B'\nc = 'Cq'\nc_velocity = 'Cv'\nd = 'F'\n\
         rayleigh = [0, 1e-4]\n[screen]\ndamping = 0.05\nband = [0.2, 11]\nsizes = 2",
    );
    desk.write(
        "beam.json",
        std::fs::read(repository("tests/files/free-beam.json")).unwrap(),
    );
    desk.succeed("screen study.toml --out out");
    assert_close(
        number(&desk.table("out/ranked.csv")[0], "rhp_zero"),
        0.0909075,
        1e-4,
    );
}
