//! A ranking that means little, a computation that fails and a run that cannot work are all said to be so.

use fastrand::Rng;

use crate::support::{Desk, load, number, repository};
use crate::testing::Sample;

fn typed(transfer: &str, rest: &str) -> Desk {
    Desk::with_study(&format!("[model]\ntransfer = {transfer}\n{rest}"))
}

#[test]
fn rankings_that_mean_nothing_are_warned_of_with_their_cure() {
    let cases: [(&str, &[&str]); 5] = [
        (
            "[['s/(s+1)'], ['2*s/(s+3)']]",
            &["sigma_min of 0", "`bandwidth`"],
        ),
        ("[['1/(s+1)'], ['2/(s+2)'], ['0.5']]", &["tie", "`require`"]),
        (
            "[['4*exp(-27*s)/(50*s+1)'], ['3/(9*s+1)']]",
            &["delays", "`bandwidth`"],
        ),
        (
            "[['0.02/s + 1/(s-1) + 1/(s+1)'], ['1/s + 0.2/(s-1)']]",
            &["winner of size 1x1 depends on `decay`", "rank 2"],
        ),
        ("[['1/(s+1)'], ['3/(s+2)']]", &[]),
    ];
    for (transfer, words) in cases {
        let desk = typed(transfer, "[variables]\n'*' = { scale = 1 }");
        let warns = desk
            .run("screen study.toml")
            .ends(0, words)
            .stderr
            .contains("warning");
        assert_eq!(warns, !words.is_empty(), "{transfer}");
        assert_eq!(
            desk.json("results/run.json")["warnings"]
                .as_array()
                .unwrap()
                .len(),
            usize::from(warns),
            "{transfer}"
        );
    }
    let stiff = Desk::with_study(
        "[model]\na = [[5e-5, 0, 0], [0, -0.01, 0], [0, 0, -1e4]]\nb = [[1], [1], [1]]\nc = 'I'",
    );
    stiff
        .run("screen study.toml --sizes 1")
        .ends(0, &["5e-5 counts as marginal", "`marginal` below"]);
    assert!(
        !stiff
            .succeed("screen study.toml --sizes 1 --marginal 1e-6")
            .stderr
            .contains("as marginal")
    );
}

#[test]
fn default_sizes_start_where_the_plant_can_be_stabilized() {
    let desk = Desk::new();
    let identity = |n: usize| {
        (0..n).map(move |i| {
            (0..n)
                .map(|j| u8::from(i == j).to_string())
                .collect::<Vec<_>>()
                .join(",")
                + "\n"
        })
    };
    desk.write(
        "plant/A.csv",
        "0,0,0,0,0\n0,0,0,0,0\n0,0,0,0,0\n0,0,0,0,0\n0,0,0,0,-1\n",
    );
    ["plant/B.csv", "plant/C.csv"]
        .iter()
        .for_each(|name| desk.write(name, identity(5).collect::<String>()));
    desk.succeed("screen plant");
    assert_eq!(
        desk.json("results/run.json")["settings"]["sizes"],
        serde_json::json!(["4x4", "5x5"])
    );
    desk.succeed("init plant");
    assert!(desk.read("plant.toml").contains("sizes = \"4..5\""));
    desk.run("screen plant --sizes 1..3")
        .ends(3, &["can stabilize"]);
    desk.run("screen plant --sizes 1..3 --slurm 4")
        .ends(3, &["can stabilize"]);
}

#[test]
fn an_inexact_row_names_its_columns() {
    let study = repository("tests/cases/transfer-wood-berry.toml");
    let desk = Desk::new();
    desk.run_words(&["explain", &study, "--outputs", "*", "--inputs", "*"])
        .ends(0, &[]);
    assert_eq!(
        desk.json("results/explain.json")["inexact_columns"],
        serde_json::json!(["gamma"])
    );
    let page = desk.read("results/report.html");
    assert!(page.contains("Inexact: gamma.") && page.contains("Padé"));

    let desk = typed("[['(1-s/16)^8/((1+s/16)^8*(s-0.2))']]", "");
    assert!(
        desk.succeed("screen study.toml")
            .stdout
            .contains("(inexact: ")
    );
    let row = &desk.table("results/ranked.csv")[0];
    assert!(
        row["inexact_columns"].contains("rhp_zero") && !row["inexact_columns"].contains("hinf"),
        "{row:?}"
    );
}

#[test]
fn a_structure_that_cannot_be_scored_is_counted_and_leaves_its_size_unproven() {
    // The second output is so large that its Riccati equation overflows.
    let study = "[model]\na = [[1, 0], [0, -1]]\nb = [[1], [1]]\nc = [[1, 1], [1e30, 1e30]]\n\
        [variables]\ny2 = { scale = 1e-30 }\n[screen]\nsizes = [1]\nrank_by = 'gamma'";
    let desk = Desk::with_study(study);
    for (flags, rows) in [
        ("", 1),
        ("--top all", 2),
        ("--top all --rank-by hinf --require gamma<1e300", 2),
    ] {
        let ran = desk
            .run(&format!("screen study.toml {flags}"))
            .ends(0, &["size 1x1 is not proven", "y2 with u1"]);
        let (run, table) = (
            desk.json("results/run.json"),
            desk.table("results/ranked.csv"),
        );
        assert!(ran.stdout.contains("best that could be scored"));
        assert_eq!(
            (&run["complete"], &run["sizes"][0]["complete"]),
            (&false.into(), &false.into())
        );
        assert_eq!(
            (&run["sizes"][0]["structures_failed"], table.len()),
            (&1.into(), rows)
        );
        assert!(
            table[1..]
                .iter()
                .all(|row| row["status"] == "failed" && row["rank"].is_empty())
        );
    }
    desk.run("screen study.toml --outputs y2")
        .ends(1, &["computation failed"]);
}

#[test]
fn a_size_that_crowded_poles_put_out_of_reach_is_refused_at_once() {
    let mut plant = Sample::modal(&mut Rng::with_seed(1), (1, 12), 20, 10);
    plant.a = nalgebra::DMatrix::from_fn(13, 13, |i, j| {
        f64::from(i == j) * if i == 0 { 1.0 } else { -0.2 - 1e-4 * i as f64 }
    });
    let desk = Desk::with_study(&plant.study("[screen]\ndecay = 0.4"));
    desk.run("screen study.toml --sizes 2").ends(
        3,
        &[
            "size 2x2 is not searched",
            "too close together",
            "`decay` below 0.2",
        ],
    );
    desk.run("screen study.toml --sizes 2 --decay 0.19")
        .ends(0, &[]);
}

#[test]
fn omitted_columns_leave_the_others_as_they_were() {
    let desk = Desk::with_study(
        &Sample::modal(&mut Rng::with_seed(2), (2, 3), 5, 3)
            .study("[sweep.factors]\n'screen.top' = [2, 3]"),
    );
    desk.succeed("screen study.toml --out whole");
    desk.succeed("screen study.toml --omit rhp_zeros,rhp_zero,ms_min,pairing,hinf");
    for (mut whole, lean) in desk
        .table("whole/ranked.csv")
        .into_iter()
        .zip(desk.table("results/ranked.csv"))
    {
        whole.retain(|name, _| {
            !["rhp_zeros", "rhp_zero", "ms_min", "pairing"].contains(&name.as_str())
        });
        assert_eq!(whole, lean);
    }
    assert!(
        desk.read("results/report.html")
            .contains("No zeros are shown")
    );
    desk.succeed("sweep study.toml --omit ms_min --out swept");
    assert!(!desk.table("swept/ranked.csv")[0].contains_key("ms_min"));
    desk.run("screen study.toml --omit ms_mim")
        .ends(2, &["--omit", "did you mean `ms_min`"]);
}

#[test]
fn editing_a_matrix_beside_the_model_file_is_noticed() {
    let desk = Desk::with_study("[model]\nfile = 'plant'\nc = 'sensors.csv'");
    [
        ("plant/A.csv", "1\n"),
        ("plant/B.csv", "1\n"),
        ("sensors.csv", "2\n"),
    ]
    .iter()
    .for_each(|(name, text)| desk.write(name, text));
    desk.succeed("screen study.toml");
    desk.run("screen study.toml --resume")
        .ends(0, &["complete already"]);
    desk.write("sensors.csv", "4\n");
    desk.succeed("screen study.toml --resume");
    assert_eq!(number(&desk.table("results/ranked.csv")[0], "hinf"), 0.5);
}

#[test]
fn designs_and_models_past_the_limits_are_refused_before_they_fill_memory() {
    let names: Vec<String> = (0..300).map(|k| format!("p{k}")).collect();
    let parameters: String = names.iter().map(|name| format!("{name} = 1\n")).collect();
    let steps: String = names[..100]
        .iter()
        .map(|name| format!("{name} = {{ from = 0, to = 1, steps = 1000000 }}\n"))
        .collect();
    let study = |sweep: &str| {
        typed(
            "[['1/(s+p0+1)']]",
            &format!("[parameters]\n{parameters}[sweep]\n{sweep}"),
        )
    };
    study(&format!("[sweep.factors]\n{steps}"))
        .run("sweep study.toml")
        .ends(2, &["past the limit"]);
    study(&format!(
        "design = 'lhs'\nsamples = 1000000\n[sweep.factors]\n{steps}"
    ))
    .run("sweep study.toml")
    .ends(2, &["values"]);
    study(&format!(
        "design = 'lhs'\nsamples = 3\n[sweep.factors]\n{steps}"
    ))
    .succeed("sweep study.toml");
    let desk = study("file = 'cases.csv'");
    desk.write(
        "cases.csv",
        format!("{}\n{}\n", names.join(","), ["1"; 300].join(",")),
    );
    desk.run("sweep study.toml")
        .ends(2, &["cases.csv", "256 factors"]);

    desk.write("wide/A.csv", "-1,0\n0,-2\n");
    desk.write("wide/B.csv", format!("{0}\n{0}\n", ["1"; 10_000].join(",")));
    desk.write("wide/C.csv", "1,1\n".repeat(10_000));
    desk.run("screen wide")
        .ends(2, &["pairs of an output and an input"]);
}

#[test]
fn slurm_scripts_are_written_only_for_runs_that_can_work() {
    let desk = typed(
        "[['1/(s-1)'], ['1/(s+1)']]",
        "[sweep.factors]\n'variables.y1.scale' = [1, 2]",
    );
    desk.run("screen study.toml --slurm 2 --outputs y2")
        .ends(3, &["no candidate output sees"]);
    desk.run("screen study.toml --slurm 2 --rank-by partial")
        .ends(2, &["primary"]);
    desk.run("sweep study.toml --slurm 2 --rank-by partial")
        .ends(2, &["every case fails"]);
    assert!(
        !desk
            .succeed("screen study.toml --slurm 1000")
            .stderr
            .contains("MaxArraySize")
    );
    desk.run("screen study.toml --slurm 1001")
        .ends(0, &["MaxArraySize"]);
}

#[cfg(unix)]
#[test]
fn a_task_that_cannot_get_past_its_preparation_is_not_requeued() {
    use std::os::unix::fs::PermissionsExt;
    let desk = Desk::with_study(
        &Sample::modal(&mut Rng::with_seed(1), (4, 2), 60, 20)
            .study("[screen]\nsizes = [6]\nsearch = 'exhaustive'\ntop = 1"),
    );
    desk.write("bin/scontrol", "#!/bin/sh\ntouch requeued\n");
    std::fs::set_permissions(desk.path("bin/scontrol"), PermissionsExt::from_mode(0o755)).unwrap();
    for (limit, is_requeued) in [("0", false), ("3", true)] {
        desk.succeed(&format!("screen study.toml --slurm 1 --time-limit {limit}"));
        let path = format!(
            "{}:{}",
            desk.path("bin").display(),
            std::env::var("PATH").unwrap()
        );
        let mut task = std::process::Command::new("bash");
        task.arg(desk.path("results/slurm-array.sh"))
            .env("PATH", path)
            .env("SLURM_ARRAY_TASK_ID", "1");
        assert_eq!(
            (
                task.status().unwrap().code(),
                desk.path("requeued").exists()
            ),
            (Some(4), is_requeued)
        );
    }
    assert!(
        desk.read("results/logs/shard-1.log")
            .contains("not requeued")
    );
}

#[test]
fn controllers_carry_the_names_of_their_channels() {
    let desk = typed(
        "[['1/(s-1)', '1/(s+1)'], ['1/(s+2)', '2/(s+3)']]",
        "outputs = ['Höhe', 'T']\ninputs = ['feed', 'steam']",
    );
    desk.run("explain study.toml --outputs T,Höhe --inputs feed,steam")
        .ends(0, &["model order", "from Höhe, T to feed, steam"]);
    let found = desk
        .succeed("inspect results/controllers.mat --set model.variable=hinf --json")
        .stdout;
    let found: serde_json::Value = serde_json::from_str(&found).unwrap();
    assert_eq!(
        found["candidates"],
        serde_json::json!({"outputs": ["feed", "steam"], "inputs": ["Höhe", "T"]})
    );
}

#[test]
fn gamma_of_a_part_does_not_depend_on_the_rest_of_a_matrix_of_dead_times() {
    let matrix = |n: usize| {
        let element = |i: usize, j: usize| {
            format!(
                "0.{}*exp(-0.{}*s)/({}*s+1)",
                1 + i + 2 * j,
                1 + (i * j) % 7,
                2 + i + 10 * j
            )
        };
        format!(
            "[model]\ntransfer = {:?}\n[screen]\ncolumns = ['gamma']",
            Vec::from_iter((0..n).map(|i| Vec::from_iter((0..n).map(|j| element(i, j)))))
        )
    };
    let [part, whole] = [2, 10].map(|n| {
        load(&matrix(n))
            .score(&["y1", "y2"], &["u1", "u2"])
            .unwrap()
            .number("gamma")
            .unwrap()
    });
    crate::support::assert_close(whole, part, 1e-8);
}

#[test]
fn zeros_that_rounding_makes_of_typed_delays_are_doubted() {
    // The determinant has one zero outside the unit circle.
    let desk = Desk::with_study(
        "[model]\nsample_time = 0.01\ntransfer = [
        ['2.981e-6 (z+0.517) z^-19/((z-0.99610137)(z-1))', '-3.879e-8 (z-0.078) z^-21/((z-0.99899244)(z-1))', '-6.546e-7 z^-13/((z-0.9954442)(z-1))'],
        [0, '0.0116 z^-16/((z-0.98885184)(z-0.02775805))', '-4.382e-5 z^-8/((z-0.99825936)(z-0.14399388))'],
        ['-0.001274 z^-29/((z-0.99463808)(z-0.00398642))', '-0.0004916 z^-31/((z-0.98595529))', '0.004407 z^-23/((z-0.99515739)(z-0.00874445))']]",
    );
    desk.succeed("screen study.toml --sizes 3");
    let row = &desk.table("results/ranked.csv")[0];
    assert!(
        row["rhp_zeros"] == "1" || row["inexact_columns"].contains("rhp_zeros"),
        "{row:?}"
    );

    // This determinant's only zero is at z = 0.219.
    Desk::with_study(
        "[model]\nsample_time = 0.1\ntransfer = [
        ['0.0047 z^-17/((z^2-1.951z+0.9604)(z-0.351))', '3.7e-7 (z+0.234) z^-30/((z-0.891)(z^2-2.0003z+1.00033))'],
        [0, '1.1e-5 (z-0.219) z^-8/((z-0.949)(z^2-2.0003z+1.00033))']]",
    )
    .run("inspect study.toml")
    .ends(0, &["what rounding makes of the delays"]);
}
