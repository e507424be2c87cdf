//! Valid files of kinds that polevec does not read, so that a refusal can say what a file is.

use super::cell;

/// What a file seems to be, and how to get its model into a form that can be read.
pub(crate) type Guess = [&'static str; 2];

/// By its first bytes.
pub(crate) fn of_bytes(bytes: &[u8]) -> Option<Guess> {
    const KNOWN: [(&[u8], Guess); 3] = [
        (
            b"Octave-1-",
            ["in Octave's binary format", "save it with save -v7"],
        ),
        (b"\x1f\x8b\x08", ["compressed with gzip", "unpack it"]),
        (b"PAR1", ["a Parquet table", "export it as CSV"]),
    ];
    KNOWN
        .into_iter()
        .find(|(start, _)| bytes.starts_with(start))
        .map(|(_, guess)| guess)
}

pub(crate) const SIMULINK: Guess = [
    "a Simulink block diagram",
    "linearize it in MATLAB, and save the ss object",
];

/// A text that is no table, though it may have rows of numbers.
pub(crate) fn of_text(text: &str) -> Option<Guess> {
    let start: Vec<&str> = text.lines().take(40).map(str::trim).collect();
    if start.contains(&"Model {")
        || start
            .first()
            .is_some_and(|line| line.starts_with("# MathWorks OPC"))
    {
        return Some(SIMULINK);
    }
    let is_modelica = start.first().is_some_and(|line| line.starts_with("model "))
        && start.iter().any(|line| line.starts_with("parameter "));
    is_modelica.then_some([
        "Modelica source",
        "in OpenModelica, linearize with --linearizationDumpLanguage=matlab",
    ])
}

/// A text that has failed as a table. Wrapped rows leave many short lines, where a missing cell leaves one.
pub(crate) fn of_ragged(text: &str) -> Option<Guess> {
    const SAMPLE: usize = 2000;
    let width = |line: &str| {
        line.split_whitespace()
            .map(|word| cell::number(word).map(|_| 1))
            .sum::<Option<usize>>()
    };
    let lines = text
        .lines()
        .filter(|line| !line.trim().is_empty())
        .take(SAMPLE);
    let widths: Vec<usize> = lines.map(width).collect::<Option<_>>()?;
    let widest = widths.iter().max()?;
    (widths.iter().filter(|&width| width < widest).count() >= 3).then_some([
        "several matrices in a row, or matrices with wrapped rows as in SLICOT's benchmarks, whose sizes it does not state",
        "write each matrix to a file of its own, with a row to a line",
    ])
}
