//! The sparse solver: a whole screen against SciPy finding the unstable poles alone.

use crate::run::{SCRATCH, once, script};

/// Plates of 1e4 to 1e6 states, and then the given MAT files, whose poles should lie near a plate's.
pub fn large(models: &[String]) {
    println!(
        "| model | states | reduced to | error | whole run | memory | SciPy's poles | times that |"
    );
    let own = format!("{SCRATCH}/plate.mat");
    let plates = ["100", "150", "300", "500", "1000"].map(|side| vec![own.as_str(), side]);
    for arguments in plates
        .into_iter()
        .chain(models.iter().map(|model| vec![model.as_str()]))
    {
        let peer = script("benches/plate.py", &arguments);
        let run = once(&format!(
            "screen {} --sizes 3 --top 20 --bandwidth 50 --threads 2",
            arguments[0]
        ));
        assert_eq!(run.run["reduction"]["poles_found"], peer["poles"]);
        let baseline = peer["seconds"].as_f64().unwrap_or(f64::NAN);
        let [states, reduced, error] = ["states", "reduced_states", "error"]
            .map(|key| run.number(&format!("/reduction/{key}")));
        println!(
            "| {} | {states} | {reduced} | {error:.0e} | {:.1} s | {:.0} MB | {baseline:.2} s | {:.1} |",
            arguments[arguments.len() - 1],
            run.seconds,
            run.megabytes,
            run.seconds / baseline
        );
    }
}
