//! Step responses at even times, with what their file states of their ends.

#[derive(Debug)]
pub(crate) struct StepModel {
    /// The coefficients are the response at the end of each of `count` equal parts of `duration`.
    pub count: usize,
    pub duration: f64,
    pub inputs: Vec<String>,
    pub outputs: Vec<StepOutput>,
}

#[derive(Debug)]
pub(crate) struct StepOutput {
    pub name: String,
    pub is_ramp: bool,
    /// For each input: the gain, or a ramp's slope per minute, and the coefficients.
    pub responses: Vec<(f64, Vec<f64>)>,
}
