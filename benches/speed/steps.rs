//! Fitting 60 by 30 step responses of 120 samples each, beside SciPy.

use fastrand::Rng;

use crate::run::{SCRATCH, once, script};

const ELEMENTS: usize = 60 * 30;

/// Each element has a dead time, one to `most_lags` lags, and in one case of three a zero on either side.
fn table(most_lags: usize, noise: f64) -> String {
    let mut rng = Rng::with_seed(1);
    let mut lines = Vec::from_iter((1..=120).map(|time| time.to_string()));
    let mut header = "time".to_owned();
    for k in 0..ELEMENTS {
        header += &format!(",y{} <- u{}", k / 30 + 1, k % 30 + 1);
        let (gain, delay) = (4.0 * rng.f64() - 2.0, 12.0 * rng.f64());
        let lags =
            Vec::from_iter((0..rng.usize(1..=most_lags)).map(|_| 2.0 * 12f64.powf(rng.f64())));
        let lead = if lags.len() > 1 && rng.u8(..3) == 0 {
            30.0 * rng.f64() - 10.0
        } else {
            0.0
        };
        for (line, time) in lines.iter_mut().zip(1..) {
            let since = (f64::from(time) - delay).max(0.0);
            let mode = |&own: &f64| {
                let others = lags
                    .iter()
                    .filter(|&&other| other != own)
                    .map(|other| 1.0 - other / own);
                (1.0 - lead / own) / others.product::<f64>() * (-since / own).exp()
            };
            let clean = if since > 0.0 {
                1.0 - lags.iter().map(mode).sum::<f64>()
            } else {
                0.0
            };
            let scatter = (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0;
            *line += &format!(",{:.6e}", gain * (clean + noise * scatter));
        }
    }
    header + "\n" + &lines.join("\n")
}

pub fn steps() {
    println!(
        "| responses | reading and fitting | times SciPy's rate | with a screen of size 3 | memory |"
    );
    let path = format!("{SCRATCH}/steps.csv");
    for (name, most_lags, noise) in [
        ("1 to 3 lags", 3, 0.0),
        ("the same with 3% noise", 3, 0.03),
        ("1 to 8 lags", 8, 0.0),
    ] {
        std::fs::write(&path, table(most_lags, noise)).expect("cannot write the table");
        let peer = script("benches/fit_peer.py", &[&path])["rate"]
            .as_f64()
            .expect("the peer gave no rate");
        let fit = once(&format!("init {path} --threads 2"));
        let screen = once(&format!(
            "screen {path} --sizes 3 --rank-by sigma_min --bandwidth 0.03 --top 10 --threads 2 --time-limit 60s"
        ));
        println!(
            "| {name} | {:.1} s | {:.0} | {:.1} s | {:.0} MB |",
            fit.seconds,
            ELEMENTS as f64 / fit.seconds / peer,
            screen.seconds,
            screen.megabytes
        );
    }
}
