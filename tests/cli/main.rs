//! The product as its users meet it: the command and the public library. One binary keeps the link time down.

mod bad_input;
mod balance;
mod case_tables;
mod cases;
mod docs;
mod explanations;
mod exports;
mod fronts;
mod honesty;
mod invariance;
mod large;
mod layering;
mod library;
mod long_runs;
mod loops;
mod modes;
mod names;
mod numerics;
mod pairings;
mod papers;
mod real_plants;
mod recommendations;
mod report;
mod robust;
mod scores;
mod stable;
mod stopping;
mod stored;
mod summaries;
mod support;
mod sweeps;
mod tags;
#[path = "../../src/testing.rs"]
mod testing;
mod tuning;
