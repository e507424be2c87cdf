//! Single loops around a plant: what each measures and moves, and its controller.

use std::collections::BTreeSet;

use super::sides::Structure;
use super::transfer::Rational;
use super::variable::{Control, Variable};
use crate::linalg::Complex;

/// The derivative's filter is this many times as fast as the derivative itself.
pub(crate) const DERIVATIVE_FILTER: f64 = 10.0;

/// `gain (1 + 1/(integral_time s) + derivative_time s/(1 + derivative_time s/10))`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Pid {
    pub gain: f64,
    /// The gain over the integral time.
    pub reset: f64,
    pub derivative_time: f64,
}

/// `gain · washout s/(1 + washout s) · ((1 + lead s)/(1 + lag s))²`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Damper {
    pub gain: f64,
    pub washout: f64,
    pub lead: f64,
    pub lag: f64,
}

/// In the model's own units.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Controller {
    /// For a sampled plant, this and the next are by Tustin's rule.
    Pid(Pid),
    Damper(Damper),
    /// Of s, or of z for a sampled plant, with a delay and as it was typed.
    Formula {
        function: Rational,
        delay: f64,
        text: String,
    },
}

const MANUAL: Controller = Controller::Pid(Pid {
    gain: 0.0,
    reset: 0.0,
    derivative_time: 0.0,
});

/// What an input of the plant with its loops acts on.
#[derive(Debug, Clone)]
pub(crate) struct Port {
    pub target: Target,
    pub variable: Variable,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    /// One of the open plant.
    Input(usize),
    /// That of this wire.
    SetPoint(usize),
}

#[derive(Debug, Clone)]
pub(crate) struct Wire {
    pub output: usize,
    pub port: Port,
    /// `None` if it is to be tuned.
    pub controller: Option<Controller>,
    /// The actions that it had, if it is to be tuned anew.
    pub control: Option<Control>,
}

#[derive(Debug, Clone)]
pub(crate) struct Wiring {
    pub wires: Vec<Wire>,
    /// One for each input and disturbance. A loop's set point has taken the place of its input.
    pub ports: Vec<Port>,
}

impl Pid {
    /// Infinite without integral action.
    pub fn integral_time(self) -> f64 {
        (self.gain / self.reset).abs()
    }

    /// The longer of the integral and the derivative time, of those that it has.
    pub fn longest_time(self) -> f64 {
        let integral = (self.reset != 0.0).then(|| self.integral_time());
        integral.unwrap_or(0.0).max(self.derivative_time)
    }

    /// `integrator` is `1/s`, or its image under Tustin's rule.
    #[inline(always)]
    pub fn at(self, integrator: Complex) -> Complex {
        let plain = self.gain + self.reset * integrator;
        if self.derivative_time == 0.0 {
            return plain;
        }
        plain + self.gain * self.derivative_time / self.filtered(integrator)
    }

    #[inline(always)]
    pub fn filtered(self, integrator: Complex) -> Complex {
        integrator + self.derivative_time / DERIVATIVE_FILTER
    }

    pub fn times(self, factor: f64) -> Self {
        Self {
            gain: self.gain * factor,
            reset: self.reset * factor,
            ..self
        }
    }

    /// This share of the way to another, in each setting's logarithm. A setting of another sign or kind is the other's.
    pub fn towards(self, other: Self, share: f64) -> Self {
        let between = |from: f64, to: f64| {
            if from * to > 0.0 {
                from * (to / from).powf(share)
            } else {
                to
            }
        };
        Self {
            gain: between(self.gain, other.gain),
            reset: between(self.reset, other.reset),
            derivative_time: between(self.derivative_time, other.derivative_time),
        }
    }

    /// As a function of s.
    pub fn function(self) -> Rational {
        let corner = self.integral_time().recip();
        let origin = (corner > 0.0).then_some(Complex::ZERO);
        if self.derivative_time == 0.0 {
            return Rational {
                gain: self.gain,
                zeros: Vec::from_iter(origin.map(|_| Complex::from(-corner))),
                poles: Vec::from_iter(origin),
            };
        }
        // The numerator is (1 + N) s² + (filter + corner) s + filter corner.
        let (filter, lead) = (
            DERIVATIVE_FILTER / self.derivative_time,
            1.0 + DERIVATIVE_FILTER,
        );
        let (half, product) = (0.5 * (filter + corner) / lead, filter * corner / lead);
        let first = -half - Complex::from(half * half - product).sqrt();
        let second = if first.im == 0.0 {
            Complex::from(product / first.re)
        } else {
            first.conj()
        };
        Rational {
            gain: self.gain * lead,
            zeros: [first].into_iter().chain(origin.map(|_| second)).collect(),
            poles: origin.into_iter().chain([Complex::from(-filter)]).collect(),
        }
    }

    pub fn control(self) -> Control {
        match (self.derivative_time, self.reset) {
            (0.0, 0.0) => Control::P,
            (0.0, _) => Control::Pi,
            (_, 0.0) => Control::Pd,
            _ => Control::Pid,
        }
    }
}

impl Damper {
    /// `integrator` is `1/s`, or its image under Tustin's rule.
    #[inline(always)]
    pub fn at(self, integrator: Complex) -> Complex {
        let stage = (integrator + self.lead) / (integrator + self.lag);
        self.gain * self.washout / (integrator + self.washout) * stage * stage
    }

    pub fn times(self, factor: f64) -> Self {
        Self {
            gain: self.gain * factor,
            ..self
        }
    }

    /// As a function of s.
    pub fn function(self) -> Rational {
        let stages = if self.lead == self.lag { 0 } else { 2 };
        let roots = |first: f64, time: f64| {
            let all = std::iter::repeat_n(-time.recip(), stages).chain([first]);
            all.map(Complex::from).collect()
        };
        Rational {
            gain: self.gain * (self.lead / self.lag).powi(2),
            zeros: roots(0.0, self.lead),
            poles: roots(-self.washout.recip(), self.lag),
        }
    }
}

impl Controller {
    pub fn delay(&self) -> f64 {
        match self {
            Self::Pid(_) | Self::Damper(_) => 0.0,
            Self::Formula { delay, .. } => *delay,
        }
    }
}

impl Wiring {
    /// Without any loop.
    pub fn open(inputs: &[Variable]) -> Self {
        let port = |(k, variable): (usize, &Variable)| Port {
            target: Target::Input(k),
            variable: variable.clone(),
        };
        Self {
            wires: Vec::new(),
            ports: inputs.iter().enumerate().map(port).collect(),
        }
    }

    pub fn close(&mut self, [output, input]: [usize; 2], own: Controller, set_point: Variable) {
        let port = Port {
            target: Target::SetPoint(self.wires.len()),
            variable: set_point,
        };
        self.wires.push(Wire {
            output,
            port: std::mem::replace(&mut self.ports[input], port),
            controller: Some(own),
            control: None,
        });
    }

    /// With a further loop to tune from each of these outputs to its input.
    pub fn with_free(&self, Structure { outputs, inputs }: &Structure) -> Self {
        let mut wiring = self.clone();
        let wire = |(&output, &input): (&usize, &usize)| Wire {
            output,
            port: self.ports[input].clone(),
            controller: None,
            control: None,
        };
        wiring.wires.extend(outputs.iter().zip(inputs).map(wire));
        wiring
    }

    /// With each loop on the input of the loop that `order` names for it.
    pub fn repaired(&self, order: &[usize]) -> Self {
        let mut wiring = self.clone();
        for (wire, &donor) in wiring.wires.iter_mut().zip(order) {
            wire.port = self.wires[donor].port.clone();
        }
        wiring
    }

    /// How many loops of a cascade lie beneath this one.
    pub fn layer(&self, wire: usize) -> usize {
        match self.wires[wire].port.target {
            Target::Input(_) => 0,
            Target::SetPoint(inner) => 1 + self.layer(inner),
        }
    }

    /// With the PID loops of one layer to be tuned anew.
    pub fn loosened(&self, layer: usize) -> Self {
        let mut wiring = self.clone();
        for (k, wire) in wiring.wires.iter_mut().enumerate() {
            if let Some(pid) = wire.pid()
                && self.layer(k) == layer
            {
                (wire.controller, wire.control) = (None, Some(pid.control()));
            }
        }
        wiring
    }

    /// With a change to each PID loop, given its place.
    pub fn with_each_pid(&self, change: impl Fn(usize, Pid) -> Pid) -> Self {
        let mut wiring = self.clone();
        for (k, wire) in wiring.wires.iter_mut().enumerate() {
            if let Some(pid) = wire.pid() {
                wire.controller = Some(Controller::Pid(change(k, pid)));
            }
        }
        wiring
    }

    /// With the loops above this layer in manual.
    pub fn up_to(mut self, layer: usize) -> Self {
        for k in 0..self.wires.len() {
            if self.layer(k) > layer {
                self.wires[k].controller = Some(MANUAL);
            }
        }
        self
    }

    /// The plant's outputs that the loops measure and its inputs that they move, each once and ascending.
    pub fn structure(&self) -> Structure {
        let acting = || {
            self.wires
                .iter()
                .filter(|wire| wire.controller != Some(MANUAL))
        };
        let all = Structure {
            outputs: acting().map(|wire| wire.output).collect(),
            inputs: acting()
                .filter_map(|wire| wire.port.target.input())
                .collect(),
        };
        all.map(|own| {
            BTreeSet::from_iter(own.iter().copied())
                .into_iter()
                .collect()
        })
    }

    /// With these controllers, in order, in the loops that have none.
    pub fn with_tuning(&self, tuning: &[Pid]) -> Self {
        let mut wiring = self.clone();
        let free = wiring.wires.iter_mut().filter(|wire| wire.is_free());
        for (wire, &pid) in free.zip(tuning) {
            wire.controller = Some(Controller::Pid(pid));
        }
        wiring
    }
}

impl Wire {
    pub fn pid(&self) -> Option<Pid> {
        match self.controller {
            Some(Controller::Pid(pid)) => Some(pid),
            _ => None,
        }
    }

    pub fn is_damper(&self) -> bool {
        matches!(self.controller, Some(Controller::Damper(_)))
    }

    pub fn is_free(&self) -> bool {
        self.controller.is_none()
    }
}

impl Target {
    pub fn input(self) -> Option<usize> {
        match self {
            Self::Input(input) => Some(input),
            Self::SetPoint(_) => None,
        }
    }
}
