//! The scores. Each has a file or folder with all that there is to know about it, and a line in `list.rs`.

mod balance;
mod blocks;
mod cost;
mod crowding;
mod dead_time;
mod definition;

mod details;
mod disturbance;
mod evaluation;
mod fault;
mod gain;

mod input_usage;
mod interaction;
mod list;
mod loop_shaping;
mod loop_time;
mod loss;
mod lqg;
mod mixed;
mod network;
mod partial;
mod partition;
mod peak;
mod pole_gain;

mod rga;

mod scorer;
mod settling;
mod table;
mod twin;
mod value;

pub use value::Value;

pub(crate) use balance::{
    BALANCE, Balance, Part, checked_exponents, default_ranking, formula, size_rule,
};
pub(crate) use blocks::{BLOCKS, partition};
pub(crate) use crowding::Crowding;
pub(crate) use dead_time::DEAD_TIME;
pub(crate) use definition::{Basis, Better, Effort, Limit, Relaxation, Score, Sense, WithSize};
pub(crate) use evaluation::{Evaluation, Failed, TRUSTED_ERROR};
pub(crate) use fault::{HINF_FAULT, remainders};
pub(crate) use gain::{CONDITION, SIGMA_MIN, SINGULAR, pseudoinverse};
pub(crate) use interaction::{INTERACTION, relative_error, single_loops};
pub(crate) use mixed::{
    MIXED, is_mixed_over, least_mixed, mixed_controller, samples, specification, with_few_states,
};
pub(crate) use partition::{Partition, elements_in, joins_loops};

pub(crate) use input_usage::{H2, HINF, InputUsage, Usage};
pub(crate) use loop_shaping::{GAMMA, loop_shaping_level};
pub(crate) use loop_time::{LOOP_TIME, OtherPairing, check_tunable, tuned_loops, tuning_of_row};
pub(crate) use loss::{
    Combination, LOSS, LOSS_AVERAGE, Sensitivities, combination, has_combination, loss_by_source,
};
pub(crate) use lqg::{LQG, LqgPlant, least_rms, regulated};
pub(crate) use network::{Network, open_scorer};
pub(crate) use peak::{MS_MIN, RHP_ZERO, RHP_ZEROS, hidden_poles, known_zeros, remember_zeros};
pub(crate) use pole_gain::{POLE_GAIN, Residues};

pub(crate) use details::{Detail, Details};
pub(crate) use rga::{
    CaseLoops, CommonPairing, DeadTime, Grip, INTEGRITY, NIEDERLINSKI, PAIRING, PairedGains,
    Pairing, PairingSearch, RGA_NORM, RGA_NUMBER, RGA0_MIN, RelativeGains, best_pairing,
    best_pairings, common_pairing, fixed_modes, has_delays, in_paired_order, lacks_integrity,
    paired_gain, working_bandwidth,
};
pub(crate) use scorer::{Exponents, Faults, ScoreSettings, Scorer};
pub(crate) use table::{plant_warnings, ranking_phrase, score_named, score_names, scores};
pub(crate) use twin::doubted_columns;
