//! polevec's own parsers, built from their sources without the rest of the program.
#![allow(dead_code, unused_imports)]

#[path = "../../src/error.rs"]
mod error;

#[path = "../../src/number.rs"]
mod number;

/// A parser that is fuzzed is never asked to stop.
mod watch {
    pub fn spend(_operations: usize) {}
}

#[path = "../../src/read"]
mod read {
    pub mod limits;
    pub mod formats {
        pub mod array;
        pub mod cell;
        pub mod delimited;
        pub mod dmcplus;
        pub mod foreign;
        pub mod formula;
        pub mod gaps;
        pub mod json;
        pub mod layout;
        pub mod market;
        pub mod mat;
        pub mod octave;
        pub mod openfast;
        pub mod packed;
        pub mod pickle;
        pub mod quotes;
        pub mod script;
        pub mod step_model;
        pub mod table;
        pub mod text;
        pub mod value;
    }
}

use read::formats::formula::{self, Domain};
use read::formats::value::Value;
use read::formats::{
    delimited, dmcplus, foreign, json, market, mat, octave, openfast, pickle, script, table::Table, text,
};

/// MAT-files of versions 4 to 7, with their objects.
pub fn mat(bytes: &[u8]) {
    if mat::recognizes(bytes) {
        look_through(mat::parse(bytes).map(Value::Record));
    }
}

/// Matrix Market, Octave's text format and delimited text, in any encoding.
pub fn text(bytes: &[u8]) {
    let text = text::decode(bytes);
    look_through(if market::recognizes(&text) {
        market::parse(&text)
    } else if octave::recognizes(&text) {
        octave::parse(&text).map(Value::Record)
    } else {
        let _ = (
            delimited::split_headed(&text, &|cell| cell == "name", &mut Vec::new()),
            foreign::of_text(&text),
            foreign::of_ragged(&text),
        );
        delimited::parse(&text, bytes.len() % 2 == 0).and_then(Table::into_value)
    });
}

/// MATLAB scripts.
pub fn script(bytes: &[u8]) {
    // The realization is no parser, so a system of the right size stands in for it.
    let realize: script::Realizer = |rows| {
        let (outputs, inputs) = (rows.len(), rows[0].len());
        let shapes = [(1, 1), (1, inputs), (outputs, 1), (outputs, inputs)];
        Ok(shapes.map(|(rows, columns)| nalgebra::DMatrix::repeat(rows, columns, -1.0)))
    };
    look_through(script::parse(&text::decode(bytes), realize).map(Value::Record));
}

/// Step-response models of DMCplus.
pub fn dmcplus(bytes: &[u8]) {
    let text = text::decode(bytes);
    if dmcplus::recognizes(&text) {
        look_through(dmcplus::parse(&text).map(Value::Record));
    }
}

/// JSON.
pub fn json(bytes: &[u8]) {
    look_through(json::parse(&text::decode(bytes)));
}

/// OpenFAST's linearizations.
pub fn openfast(bytes: &[u8]) {
    look_through(openfast::parse(&text::decode(bytes)).map(Value::Record));
}

/// Pickled arrays of names.
pub fn pickle(bytes: &[u8]) {
    let _ = pickle::strings(bytes, &mut Default::default());
}

/// Formulas in s, in z and in neither.
pub fn formula(text: &str) {
    let parameters = [("k".to_owned(), 2.5)].into();
    for domain in [Domain::Constant, Domain::Continuous, Domain::Sampled] {
        if let Ok(fraction) = formula::parse(text, domain, &parameters) {
            assert!(fraction.gain.is_finite() && fraction.delay.is_finite());
            assert!(
                fraction
                    .numerator
                    .iter()
                    .chain(&fraction.denominator)
                    .all(|f| f.len() > 1 && f.last() == Some(&1.0))
            );
        }
    }
}

/// Checks what the rest of the program takes for granted about a parsed value.
fn look_through(parsed: error::Result<Value>) {
    match parsed {
        Ok(Value::Matrix(array)) => {
            assert!(
                array
                    .nonzeros()
                    .all(|(i, j, _)| i < array.rows && j < array.columns)
            );
            assert!(
                array
                    .row_labels
                    .is_none_or(|labels| labels.len() == array.rows)
            );
            assert!(
                array
                    .column_labels
                    .is_none_or(|labels| labels.len() == array.columns)
            );
        }
        Ok(Value::Steps(model)) => {
            for output in &model.outputs {
                assert_eq!(output.responses.len(), model.inputs.len());
                assert!(output.responses.iter().all(|own| own.1.len() == model.count));
            }
        }
        Ok(Value::List(items)) => items.into_iter().map(Ok).for_each(look_through),
        Ok(Value::Record(record)) => record
            .fields
            .into_iter()
            .map(|field| Ok(field.1))
            .for_each(look_through),
        _ => {}
    }
}
