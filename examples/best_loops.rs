//! Prints the best structure of each size, and what it would cost to lose one of its measurements.
//!
//!     cargo run --release --example best_loops -- configs/tennessee-eastman.toml

fn main() -> polevec::Result<()> {
    let path = std::env::args()
        .nth(1)
        .unwrap_or_else(|| "configs/tennessee-eastman.toml".into());
    let plant = polevec::Study::open(path)?
        .set("screen.rank_by", "hinf")?
        .set("screen.top", "1")?
        .load()?;

    for best in plant.screen()? {
        let hinf = best.number("hinf").unwrap_or(f64::NAN);
        println!(
            "hinf {hinf:.4}: {} with {}",
            best.outputs.join(", "),
            best.inputs.join(", ")
        );

        let inputs: Vec<&str> = best.inputs.iter().map(String::as_str).collect();
        for lost in best.outputs.iter().filter(|_| best.outputs.len() > 1) {
            let rest: Vec<&str> = best
                .outputs
                .iter()
                .filter(|name| *name != lost)
                .map(String::as_str)
                .collect();
            match plant.score(&rest, &inputs)?.number("hinf") {
                Some(without) => {
                    println!("  without {lost}: {:.2} times the input", without / hinf)
                }
                None => println!("  without {lost}: cannot be stabilized"),
            }
        }
    }
    Ok(())
}
