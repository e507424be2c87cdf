//! Control-structure selection for large linear plants: which measurements and actuators to use, and how to pair them.
//!
//! A [`Study`] names a model and says what to search for. Loading it gives a [`Plant`], which ranks every structure or
//! scores one. The numbers are those of the `polevec` command.
//!
//! ```
//! // A reactor with an unstable pole at 2, two sensors and one valve.
//! let text = r#"
//!     [model]
//!     transfer = [["1/(s-2)"], ["4/(s-2)"]]
//!     outputs = ["level", "temperature"]
//! "#;
//! let plant = polevec::Study::from_toml(text, ".")?.load()?;
//!
//! let best = &plant.screen()?[0];
//! assert_eq!(best.outputs, ["temperature"]);
//! assert_eq!(best.number("hinf"), Some(1.0));
//! assert_eq!(plant.score(&["level"], &["u1"])?.number("hinf"), Some(4.0));
//! # Ok::<(), polevec::Error>(())
//! ```
//!
//! A [`Model`] can come from matrices too. [`Plant::run`] and [`Study::sweep`] take an [`Observer`] for progress and
//! cancellation, and return every table with the warnings.
//!
//! ```
//! use polevec::{Model, Silent, Study};
//!
//! let mut model = Model::state_space([[2.0]], [[1.0]], [[1.0], [4.0]]);
//! model.outputs = vec!["level".into(), "temperature".into()];
//! let mut study = Study::from_model(&model)?;
//! study.set("variables.temperature.scale", "8")?;
//!
//! let results = study.load()?.run(&Silent)?;
//! assert_eq!(results.rows()?[0].outputs, ["level"]);
//! assert!(results.is_complete() && results.warnings().is_empty());
//! # Ok::<(), polevec::Error>(())
//! ```

mod api;
mod bounded_cache;
mod cli;
mod command;
mod control;
mod diagnosis;
mod error;
mod frequency;
mod linalg;
mod modal;
mod model;
mod number;
mod observer;
mod once;
mod present;
mod publish;
mod read;
mod run;
mod score;
mod search;
mod study;
#[cfg(test)]
mod testing;

mod version;
mod warning;
mod watch;
mod write;

pub use api::{
    Cases, Column, Explanation, Inspection, Loops, Matrix, Model, Pairing, Plant, Pole,
    Recommendation, Results, Row, SecondOrder, SparseMatrix, Standing, Study, Table, TunedLoop,
    Tuning, Zero,
};
#[doc(hidden)]
pub use cli::{main, main_with};
pub use error::{Error, Result};
pub use observer::{Observer, Progress, Silent};
pub use score::Value;
pub use search::Status;
