//! `report.html`. The plants are small enough to work out by hand: the `hinf` of `k/(s-p)` is `2p/k`.

use crate::support::{Desk, repository};

const SCALED: &str = "[variables]\n'*' = { scale = 1 }\n";

struct Report(String);

impl Report {
    /// Also checks that the tags nest, and that no number has gone astray in a chart.
    #[track_caller]
    fn of(desk: &Desk, folder: &str) -> Self {
        let page = desk.read(&format!("{folder}/report.html"));
        let body = page
            .split_once("<body>")
            .unwrap()
            .1
            .split_once("<script>")
            .unwrap()
            .0;
        let mut open = Vec::new();
        for tag in body
            .split('<')
            .skip(1)
            .map(|rest| rest.split_once('>').unwrap().0)
        {
            match tag.strip_prefix('/') {
                Some(name) => assert_eq!(open.pop(), Some(name)),
                None if tag.ends_with('/') => {}
                None => open.extend(tag.split(' ').next()),
            }
            assert!(tag.matches('"').count() % 2 == 0, "{tag}");
            assert!(
                !tag.starts_with("path") || !tag.contains("NaN") && !tag.contains("inf"),
                "{tag}"
            );
        }
        assert!(open.is_empty(), "{open:?}");
        Self(body.to_owned())
    }

    #[track_caller]
    fn run(study: &str, command: &str, flags: &str) -> Self {
        let desk = Desk::with_study(study);
        desk.succeed(&format!("{command} study.toml {flags}"));
        Self::of(&desk, "results")
    }

    #[track_caller]
    fn says(self, phrases: &[&str]) -> Self {
        phrases.iter().for_each(|phrase| {
            assert!(
                self.0.contains(phrase),
                "no {phrase:?} in: {:.3000}",
                self.0
            )
        });
        self
    }

    #[track_caller]
    fn omits(self, phrases: &[&str]) -> Self {
        phrases.iter().for_each(|phrase| {
            assert!(!self.0.contains(phrase), "{phrase:?} in: {:.3000}", self.0)
        });
        self
    }
}

/// One actuator, and a sensor of each gain, on a pole at 1.
fn sensors(gains: &[&str]) -> String {
    let rows: Vec<String> = gains
        .iter()
        .map(|gain| format!("['{gain}/(s-1)']"))
        .collect();
    format!("[model]\ntransfer = [{}]\n", rows.join(", "))
}

#[test]
fn a_clear_winner_comes_with_no_warning() {
    Report::run(&(sensors(&["1", "8"]) + SCALED), "screen", "")
        .says(&[
            "Recommendation",
            "Close 1 loop:",
            ">y2</td><td class=\"text\">u1<",
            "Its least input usage (hinf) is 0.25",
            "25%",
        ])
        .omits(&["cautions"]);
}

#[test]
fn each_doubt_about_the_winner_is_raised() {
    let screen = |study: String| Report::run(&study, "screen", "");
    screen(sensors(&["1", "8"]))
        .says(&["No scales."])
        .omits(&["of the allowed moves"]);
    screen(sensors(&["1", "0.5"]) + SCALED).says(&["(hinf) is 2, above 1."]);
    screen(sensors(&["8", "1", "8"]) + SCALED).says(&[
        "is a tie",
        "with 1 other structure",
        "y3 in place of y1",
    ]);
    screen(sensors(&["8", "8.16"]) + SCALED)
        .says(&["is close", "y1 in place of y2, and is 2% worse"]);
    screen(sensors(&["8*(s-2)/(s+2)"]) + SCALED).says(&["(ms_min) is 3, above 2."]);
    screen(format!("[model]\ngain = [[1, 1], [0.7, 1]]\n{SCALED}")).says(&[
        "interact strongly",
        "is 9.333",
        "below 1.",
    ]);
    Report::run(
        "[model]\ntransfer = [['s/(s+1)']]",
        "screen",
        "--bandwidth 1",
    )
    .says(&["lacks integrity"]);
}

#[test]
fn a_larger_structure_is_recommended_only_where_it_pays() {
    let screen =
        |gains: &[&str], sizes: &str| Report::run(&(sensors(gains) + SCALED), "screen", sizes);
    screen(&["6", "8"], "--sizes 1,2x1").says(&[
        "Close 1 loop:",
        "size 2x1 the choice has hinf 0.2: 20% better",
    ]);
    screen(&["1.5", "1.6"], "--sizes 1,2x1").says(&[
        "Use 2 measurements and 1 actuator:",
        "1.25",
        "above the limit of 1",
    ]);
    screen(&["8"; 5], "--sizes 1,5x1").says(&[
        "Use 5 measurements",
        "2.2 times worse",
        "only lower bounds",
    ]);
}

#[test]
fn a_gain_matrix_shows_its_pairing_and_no_poles() {
    // The relative gains are -1/11 on the diagonal and 12/11 off it.
    Report::run("[model]\ngain = [[1, 3], [4, 1]]", "screen", "--pairings 0")
        .says(&[
            "If you need 2 measurements",
            ">y1</td><td class=\"text\">u2<",
            "negative\">-0.09</td><td class=\"h8 marked\">1.09<",
        ])
        .omits(&["Pole-zero map", "Pole vectors", "lower bounds"]);
}

#[test]
fn the_page_has_the_studys_title_units_and_rules() {
    let variables = "[variables]\ny2 = { scale = 2, unit = 'kPa', description = 'At the top' }\n";
    let rules = "[screen]\nnever = ['y1']\nalways = ['u1']\nat_most_one = [['y2', 'y3']]\nrequire = ['h2 < 99']";
    let study = format!(
        "title = 'Drum 4'\n{}time_unit = 'min'\n{variables}{rules}",
        sensors(&["9", "8", "1"])
    );
    for (command, flags) in [("screen", ""), ("explain", "--outputs y2 --inputs u1")] {
        Report::run(&study, command, flags)
            .says(&[
                "<h1>Drum 4</h1>",
                "bandwidth 2 rad/min",
                "noise 2 kPa",
                "At the top",
                "Never use",
                "Always use",
            ])
            .says(&[">y2; y3<", "h2 &lt; 99"]);
    }
}

#[test]
fn every_ranking_column_gives_a_sound_page() {
    let desk = Desk::new();
    let columns = "hinf h2 pole_gain rhp_zeros rhp_zero ms_min sigma_min condition rga_number rga_norm rga0_min \
        niederlinski hinf_d h2_d gamma cost";
    for column in columns.split(' ') {
        desk.run_words(&[
            "screen",
            &repository("configs/cstr.toml"),
            "--rank-by",
            column,
        ])
        .ends(0, &[]);
        Report::of(&desk, "results").says(&[
            &format!("{column}: "),
            "Pole-zero map",
            "Pole vectors",
        ]);
    }
}

#[test]
fn names_stay_text_on_every_page() {
    let study = r#"
        title = '</title><i>'
        [model]
        time_unit = '<i>'
        a = [[1.2, 0], [0, 0]]
        b = [[1, 0.5], [1, 2]]
        c = [[1, 1], [0.5, 3]]
        sample_time = 0.1
        outputs = ['</script><i>', 'a"b&c']
        inputs = ['</svg></title><i>', '<!--']
        [variables]
        '*' = { unit = '<i>', description = '</data><i>' }
        [sweep.factors]
        "variables.</script><i>.scale" = [1, 2]
        "screen.never" = [[], ['<!--']]
    "#;
    for (command, flags) in [
        ("screen", ""),
        ("sweep", "--sizes 1"),
        ("explain", "--outputs * --inputs *"),
    ] {
        Report::run(study, command, flags)
            .says(&["&lt;/script&gt;&lt;i&gt;"])
            .omits(&["<i>", "<!--", "a\"b"]);
    }
}

#[test]
fn shards_say_what_they_are_and_merge_to_the_same_bytes() {
    let desk = Desk::new();
    for (command, study) in [
        ("screen", "configs/column-a.toml"),
        ("sweep", "configs/column-a-noise.toml"),
    ] {
        let run = |flags: &[&str]| {
            desk.run_words(&[&[command, &repository(study)], flags].concat())
                .ends(0, &[])
        };
        run(&["--out", "whole"]);
        run(&["--out", "one", "--shard", "1/2", "--threads", "1"]);
        run(&["--out", "two", "--shard", "2/2"]);
        desk.succeed("merge two one --out merged");
        Report::of(&desk, "two")
            .says(&["only shard 2/2"])
            .omits(&["Recommendation"]);
        assert!(
            desk.read("whole/report.html") == desk.read("merged/report.html"),
            "{command}"
        );
    }
}

#[test]
fn a_stopped_run_recommends_nothing() {
    let (desk, study) = (Desk::new(), repository("configs/tennessee-eastman.toml"));
    let flags = "--outputs * --sizes 8 --search exhaustive --top 2 --time-limit 300ms".split(' ');
    desk.run_words(
        &["screen", &study]
            .into_iter()
            .chain(flags)
            .collect::<Vec<_>>(),
    )
    .ends(4, &[]);
    Report::of(&desk, "results")
        .says(&["Best so far", "stopped early", "are settled"])
        .omits(&["Recommendation"]);
}

#[test]
fn a_long_table_is_cut_and_says_so() {
    let gains: Vec<String> = (1..=1000).map(|gain| format!("[{gain}]")).collect();
    let report = Report::run(
        &format!("[model]\ngain = [{}]", gains.join(",")),
        "screen",
        "--top all",
    );
    report
        .says(&["300 of the 1,000 rows", ">y701<"])
        .omits(&[">y700<"]);
}

#[test]
fn a_sweep_recommends_the_best_worst_case_and_owns_up_to_failed_cases() {
    let study = sensors(&["k", "5"])
        + SCALED
        + "[parameters]\nk = 1\n[sweep.factors]\nk = [20, 1, 10]\n'variables.u1.scale' = [1, -1]";
    Report::run(&study, "sweep", "").says(&[
        ">y2</td><td class=\"text\">u1<",
        "Its worst least input usage (hinf) is 0.4, the best of size 1x1 over 3 cases",
        "in 1 of the cases, and never more than a factor of 4",
        "Not every case counts:</b> 3 of 6 cases failed",
        "in any case is 0.1, in case 1 (k = 20",
        "hinf against k",
        "Robust ranking",
    ]);
}

#[test]
fn explain_plots_the_loop_and_warns_when_saturation_loses_it() {
    let explain = |gain: &str| {
        Report::run(
            &(sensors(&[gain]) + SCALED),
            "explain",
            "--outputs y1 --inputs u1",
        )
    };
    explain("8")
        .says(&[
            "can stabilize the plant.",
            "Input usage, KS",
            "Inputs: noise step",
        ])
        .omits(&["cautions"]);
    explain("0.2").says(&[
        "(hinf) is 10, above 1.",
        "Saturation loses the plant",
        "Dashed: without limits",
    ]);
}
