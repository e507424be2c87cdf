//! The list of the scores that stand on their own.

use super::definition::Score;
use super::{
    blocks, cost, dead_time, disturbance, fault, gain, input_usage, interaction, loop_shaping,
    loop_time, loss, lqg, mixed, partial, peak, pole_gain, rga,
};

/// In the order of `ranked.csv`.
pub(super) static SCORES: &[&Score] = &[
    &input_usage::HINF,
    &input_usage::H2,
    &pole_gain::POLE_GAIN,
    &peak::RHP_ZEROS,
    &peak::RHP_ZERO,
    &peak::MS_MIN,
    &gain::SIGMA_MIN,
    &gain::CONDITION,
    &rga::PAIRING,
    &rga::RGA_NUMBER,
    &rga::RGA_NORM,
    &rga::RGA0_MIN,
    &rga::NIEDERLINSKI,
    &rga::INTEGRITY,
    &disturbance::HINF_D,
    &disturbance::H2_D,
    &partial::PARTIAL,
    &loop_shaping::GAMMA,
    &cost::COST,
    &fault::HINF_FAULT,
    &lqg::LQG,
    &loss::LOSS,
    &loss::LOSS_AVERAGE,
    &loop_time::LOOP_TIME,
    &dead_time::DEAD_TIME,
    &loop_time::UPSET,
    &loop_time::TUNED_PAIRING,
    &interaction::INTERACTION,
    &blocks::BLOCKS,
    &mixed::MIXED,
];
