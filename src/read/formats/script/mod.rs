//! MATLAB and Octave scripts that define a plant. Nothing is run: the statements are followed as far as they can be.
//!
//! Whatever a statement that cannot be followed might change becomes unknown, and so does all that is computed from it.
//! That is an error only if the plant needs it.
//!
//! `token` and `blocks` parse, `flow` and `statement` follow, `choice` finds the plant, and `export` hands the variables on.

mod access;
mod blocks;
mod choice;
mod export;
mod expression;
mod flow;
mod functions;
mod grid;
mod item;
mod lineage;
mod numbers;
mod operators;
mod outcome;
mod plants;
mod scope;
mod statement;
mod targets;
mod token;
mod work;

use nalgebra::DMatrix;

use super::formula::Fraction;
use super::value::Record;
use crate::error::Result;
use flow::Script;

/// Gives A, B, C and D for rows of proper fractions without delays.
pub(crate) type Realizer = fn(&[Vec<Fraction>]) -> Result<[DMatrix<f64>; 4]>;

/// A file with the extension needs only an assignment. Any other must plainly begin a matrix or a function.
pub(crate) fn recognizes(text: &str, has_extension: bool) -> bool {
    let is_statement = |line: &str| {
        let Some((target, value)) = line
            .split(['%', '#'])
            .next()
            .and_then(|code| code.split_once('='))
        else {
            return false;
        };
        let is_name = !target.trim().is_empty()
            && target
                .trim()
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "_.".contains(c));
        let entries = value.trim().strip_prefix('[').map(str::trim_start);
        let begins_matrix = entries.is_some_and(|entries| {
            entries
                .chars()
                .next()
                .is_none_or(|c| c.is_ascii_digit() || "+-.".contains(c))
        });
        has_extension || is_name && begins_matrix || target.starts_with("function [")
    };
    text.split(['\n', '\r'])
        .take(if has_extension { usize::MAX } else { 400 })
        .any(is_statement)
}

pub(crate) fn parse(text: &str, realize: Realizer) -> Result<Record> {
    let text = if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.to_owned()
    };
    let (nodes, fault) = blocks::parse(&text);
    let mut script = Script::new(&text, realize);
    let has_reached_the_end = script.follow_file(&nodes)?;
    match fault {
        Some(fault) if has_reached_the_end => Err(fault),
        _ => export::record(script),
    }
}
