//! `[[loops]]`: the loops that are closed already.

mod closing;

use serde::Serialize;

pub(crate) use closing::Closing;

use super::names;
use super::spec::{LoopSpec, Spec, Words};
use crate::error::{Error, Result};
use crate::model::{
    Controller, Damper, Names, Pid, Role, Side, Sides, StateSpace, Variable, Wiring,
    is_whole_samples, realize,
};
use crate::number::{exact, listed};
use crate::read::{Entry, parse_controller, parse_number, tidy};

/// Far more than a plant's regulatory layer has. Each costs a pass over A.
const MAX_LOOPS: usize = 1000;

/// A loop in the model's own units.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Loop {
    pub label: LoopLabel,
    pub output: usize,
    pub input: usize,
    pub controller: Controller,
    /// The same without its delay.
    pub realized: StateSpace,
    /// Between the plant's output and the controller, and between the controller and the plant's input.
    pub delays: Sides<f64>,
}

/// A loop as the study gives it.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub(crate) struct LoopLabel {
    /// Its place in the study, from 1.
    #[serde(skip)]
    pub number: usize,
    pub output: String,
    pub input: String,
    pub controller: String,
}

impl LoopLabel {
    pub fn set_point(&self) -> String {
        format!("{} set point", self.output)
    }

    pub fn key(&self) -> String {
        format!("loops.{}", self.number)
    }
}

impl std::fmt::Display for LoopLabel {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "`{} <- {}`", self.output, self.input)
    }
}

/// The study's loops, each after the one whose set point it moves. They have only their controllers' delays so far.
pub(super) fn resolve_loops(
    spec: &Spec,
    model_names: &Names,
    sample_time: Option<f64>,
) -> Result<Vec<Loop>> {
    let mut waiting: Vec<(usize, &LoopSpec)> = (1..).zip(spec.loops.iter().flatten()).collect();
    if waiting.len() > MAX_LOOPS {
        return Err(Error::setting(
            "loops",
            format!("there are over {MAX_LOOPS}; close some in the model itself"),
        ));
    }
    let mut names = Sides {
        outputs: model_names.outputs.clone(),
        inputs: model_names.inputs.clone(),
    };
    let mut loops: Vec<Loop> = Vec::new();
    while !waiting.is_empty() {
        let is_ready = |(_, given): &(usize, &LoopSpec)| {
            given
                .input
                .as_ref()
                .is_some_and(|name| names.inputs.contains(&tidy(name)))
        };
        let (number, given) = waiting.remove(waiting.iter().position(is_ready).unwrap_or(0));
        let at =
            |key: &'static str| move |error: Error| error.at_key(format!("loops.{number}{key}"));
        let output = variable(&names, Side::Outputs, given.output.as_deref(), &loops)
            .map_err(at(".output"))?;
        let input =
            variable(&names, Side::Inputs, given.input.as_deref(), &loops).map_err(at(".input"))?;
        let (controller, realized, text) = controller(given, spec, sample_time).map_err(at(""))?;
        let label = LoopLabel {
            number,
            output: names.outputs[output].clone(),
            input: names.inputs[input].clone(),
            controller: text,
        };
        let name = label.set_point();
        names.inputs[input].clear();
        if names.inputs.contains(&name) || model_names.disturbances.contains(&name) {
            return Err(Error::setting(
                label.key(),
                format!(
                    "there is an input `{name}` already; give an output one loop, or let this one move that set point"
                ),
            ));
        }
        names.inputs[input] = name;
        loops.push(Loop {
            label,
            output,
            input,
            delays: Sides {
                outputs: 0.0,
                inputs: controller.delay(),
            },
            controller,
            realized,
        });
    }
    Ok(loops)
}

fn variable(
    names: &Sides<Vec<String>>,
    side: Side,
    name: Option<&str>,
    earlier: &[Loop],
) -> Result<usize> {
    let name =
        tidy(name.ok_or_else(|| {
            Error::input(format!("it is missing; name the loop's {}", side.noun()))
        })?);
    let unknown = || match earlier
        .iter()
        .find(|other| side == Side::Inputs && other.label.input == name)
    {
        Some(Loop { label, .. }) => Error::input(format!(
            "the loop {label} moves it already; for a cascade, name `{}`",
            label.set_point()
        )),
        None => names::unknown(names, &[side], &name),
    };
    names[side]
        .iter()
        .position(|own| *own == name)
        .ok_or_else(unknown)
}

/// The controller, its states without its delay, and the same in words.
fn controller(
    given: &LoopSpec,
    spec: &Spec,
    sample_time: Option<f64>,
) -> Result<(Controller, StateSpace, String)> {
    let number = |entry: &Option<Entry>, key: &str| {
        let number = entry
            .as_ref()
            .map(|entry| parse_number(entry, &spec.parameters));
        number.transpose().map_err(|error| error.at(key))
    };
    let settings = (
        number(&given.gain, "gain")?,
        number(&given.integral_time, "integral_time")?,
        number(&given.derivative_time, "derivative_time")?,
    );
    let of_damper = [
        number(&given.washout, "washout")?,
        number(&given.lead, "lead")?,
        number(&given.lag, "lag")?,
    ];
    let (controller, function, text) = match (settings, &given.controller) {
        ((Some(gain), None, None), None)
            if let [Some(washout), Some(lead), Some(lag)] = of_damper =>
        {
            if ![washout, lead, lag]
                .iter()
                .all(|time| *time > 0.0 && time.is_normal())
            {
                return Err(Error::input(
                    "washout, lead and lag must be positive; for no lead or lag, give both the same time",
                ));
            }
            let damper = Damper {
                gain,
                washout,
                lead,
                lag,
            };
            let [gain, washout, lead, lag] = [gain, washout, lead, lag].map(exact);
            let function = sample_time.map_or_else(
                || damper.function(),
                |step| damper.function().by_tustin(step),
            );
            (
                Controller::Damper(damper),
                function,
                format!("gain {gain}, washout {washout}, lead {lead} and lag {lag}"),
            )
        }
        _ if of_damper.iter().any(Option::is_some) => {
            return Err(Error::input(
                "a damper needs all of `gain`, `washout`, `lead` and `lag`, and takes no other setting",
            ));
        }
        ((Some(gain), integral_time, derivative_time), None) => {
            if integral_time.is_some_and(|time| !(time > 0.0 && time.is_normal())) {
                return Err(Error::input(
                    "integral_time must be positive; leave it out for a proportional loop",
                ));
            }
            if derivative_time.is_some_and(|time| !(time == 0.0 || time > 0.0 && time.is_normal()))
            {
                return Err(Error::input("derivative_time must be zero or positive"));
            }
            let pid = Pid {
                gain,
                reset: integral_time.map_or(0.0, |time| gain / time),
                derivative_time: derivative_time.unwrap_or(0.0),
            };
            let settings = [
                ("gain", Some(gain)),
                ("integral time", integral_time),
                ("derivative time", derivative_time),
            ];
            let words = settings
                .into_iter()
                .filter_map(|(name, value)| Some(format!("{name} {}", exact(value?))));
            let function =
                sample_time.map_or_else(|| pid.function(), |step| pid.function().by_tustin(step));
            (
                Controller::Pid(pid),
                function,
                listed(&Vec::from_iter(words), "and"),
            )
        }
        ((None, None, None), Some(entry)) => {
            let (function, delay) = parse_controller(entry, sample_time, &spec.parameters)
                .map_err(|error| error.at("controller"))?;
            let text = match entry {
                Entry::Number(gain) => exact(*gain),
                Entry::Formula(text) => text.clone(),
            };
            let controller = Controller::Formula {
                function: function.clone(),
                delay,
                text: text.clone(),
            };
            (controller, function, text)
        }
        _ => {
            return Err(Error::input(
                "give `gain`, with `integral_time` and `derivative_time` as needed, or else `controller` alone",
            ));
        }
    };
    if !function.gain.is_normal()
        || !function
            .zeros
            .iter()
            .chain(&function.poles)
            .all(|root| root.is_finite())
    {
        return Err(Error::input(
            "the controller is zero or not finite; give it a gain, or remove the loop",
        ));
    }
    if !is_whole_samples(controller.delay(), sample_time) {
        return Err(Error::input(
            "the plant is sampled, so the controller's delay must be a multiple of the sample time",
        ));
    }
    Ok((controller, realize(&[vec![function]], sample_time)?.0, text))
}

/// Gives each loop its variables' delays, and puts its set point in its input's place. The set points come last in `variables`.
/// Returns the variables as they are without the loops, and the loops around those.
pub(super) fn connect_loops(
    loops: &mut [Loop],
    variables: &mut Sides<Vec<Variable>>,
) -> Result<(Sides<Vec<Variable>>, Wiring)> {
    let set_points = variables
        .inputs
        .split_off(variables.inputs.len() - loops.len());
    let (open, mut wiring) = (variables.clone(), Wiring::open(&variables.inputs));
    for (closed, mut set_point) in loops.iter_mut().zip(set_points) {
        let (output, input) = (
            &variables.outputs[closed.output],
            &variables.inputs[closed.input],
        );
        if input.role == Role::Disturbance {
            let cure = format!(
                "`{}` is a disturbance, which no loop can move; name an actuator",
                input.name
            );
            return Err(Error::setting(closed.label.key(), cure));
        }
        closed.delays.outputs += output.delay;
        closed.delays.inputs += input.delay;
        set_point.position = set_point.position.or(input.position);
        set_point.unit = set_point.unit.or(output.unit.clone());
        wiring.close(
            [closed.output, closed.input],
            closed.controller.clone(),
            set_point.clone(),
        );
        variables.inputs[closed.input] = set_point;
    }
    Ok((open, wiring))
}

/// Says why a name that the model has is no input any more.
pub(super) fn explain_closed_input(error: Error, loops: &[Loop], spec: &Spec) -> Error {
    let screen = &spec.screen;
    let lists = [
        ("inputs", &screen.inputs),
        ("never", &screen.never),
        ("always", &screen.always),
    ];
    for (key, words) in lists
        .into_iter()
        .filter(|(key, _)| error.is_about(&format!("screen.{key}")))
    {
        let mut named = Words::list(words.as_ref())
            .iter()
            .flat_map(|text| text.split([',', ';']))
            .map(str::trim);
        if let Some(Loop { label, .. }) =
            named.find_map(|name| loops.iter().find(|closed| closed.label.input == name))
        {
            let cure = format!(
                "the loop {label} moves `{}`; drop it, or name `{}`",
                label.input,
                label.set_point()
            );
            return Error::setting(format!("screen.{key}"), cure);
        }
    }
    error
}
