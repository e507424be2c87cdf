//! The tunings that a search may try, and the variables that stand for one.

use crate::control::loops::plant::LoopPlant;
use crate::model::{Control, DERIVATIVE_FILTER, Pid};

/// The most settings that one loop has.
pub(super) const SETTINGS: usize = 3;

/// The variables are the logarithms of each loop's settings in turn: its gain, then any reset, then any derivative time.
pub(super) struct Space {
    pub controls: Vec<Control>,
    /// Where each loop's variables begin, and last how many there are.
    pub firsts: Vec<usize>,
    /// The least and the largest value of each.
    pub ranges: Vec<[f64; 2]>,
    /// The largest gain of each loop, in the model's units.
    pub ceilings: Vec<f64>,
    /// The plant's shortest time constant or delay.
    quickest: f64,
}

/// Of a value for the gain, the reset and the derivative time: those that a loop has, first.
#[inline(always)]
pub(super) fn own_first<T: Copy>(
    control: Control,
    [gain, reset, derivative]: [T; SETTINGS],
) -> [T; SETTINGS] {
    match control {
        Control::Pd => [gain, derivative, reset],
        _ => [gain, reset, derivative],
    }
}

/// The same without the others.
pub(super) fn own_of<T: Copy>(control: Control, all: [T; SETTINGS]) -> impl Iterator<Item = T> {
    let count = 1 + usize::from(control.integrates()) + usize::from(control.has_derivative());
    own_first(control, all).into_iter().take(count)
}

impl Space {
    /// `floors` are gains that hardly act, in the model's units.
    pub fn new(plant: &LoopPlant, controls: Vec<Control>, floors: &[f64], usage: f64) -> Self {
        /// This far below such a gain, a controller is purely integral.
        const NO_GAIN: f64 = 1e-4;
        /// A controller's corner stays this far inside the frequencies that are looked at.
        const INSIDE: f64 = 100.0;
        let ceilings = plant.ceilings(usage).into_iter().zip(0..);
        let ceilings = Vec::from_iter(ceilings.map(|(most, own)| most / plant.scaling(own)));
        let (reach, mut firsts, mut ranges) = (&plant.reach, vec![0], Vec::new());
        let top = reach.top * plant.sample_time.map_or(1.0, |_| INSIDE);
        for ((control, floor), &most) in controls.iter().zip(floors).zip(&ceilings) {
            let least = NO_GAIN * floor.min(most);
            let all = [
                [least, most],
                [least * reach.margin, most * top],
                [
                    DERIVATIVE_FILTER * INSIDE / top,
                    (INSIDE * reach.margin).recip(),
                ],
            ];
            ranges.extend(own_of(*control, all).map(|ends| ends.map(f64::ln)));
            firsts.push(ranges.len());
        }
        Self {
            controls,
            firsts,
            ranges,
            ceilings,
            quickest: reach.fastest.recip(),
        }
    }

    pub fn loops(&self) -> usize {
        self.controls.len()
    }

    pub fn tuning(&self, variables: &[f64], signs: &[f64]) -> Vec<Pid> {
        let of_loop = |(own, sign): (usize, &f64)| {
            let logs = &variables[self.firsts[own]..self.firsts[own + 1]];
            let mut settings = [0.0; SETTINGS];
            for (place, log) in own_of(self.controls[own], [0, 1, 2]).zip(logs) {
                settings[place] = log.exp();
            }
            Pid {
                gain: sign * settings[0],
                reset: sign * settings[1],
                derivative_time: settings[2],
            }
        };
        signs.iter().enumerate().map(of_loop).collect()
    }

    /// The nearest variables that lie well inside their ranges, and the signs.
    pub fn variables(&self, tuning: &[Pid]) -> (Vec<f64>, Vec<f64>) {
        const CLEARANCE: f64 = 1e-6;
        let settings = tuning
            .iter()
            .zip(&self.controls)
            .flat_map(|(pid, &control)| {
                own_of(control, [pid.gain, pid.reset, pid.derivative_time])
            });
        let inside = |(setting, [low, high]): (f64, &[f64; 2])| {
            setting
                .abs()
                .ln()
                .max(low + CLEARANCE)
                .min(high - CLEARANCE)
        };
        let signs = tuning.iter().map(|pid| pid.gain.signum()).collect();
        (settings.zip(&self.ranges).map(inside).collect(), signs)
    }

    /// With the settings that each loop has, and no others. A derivative that is lacking begins as a slight one.
    pub fn fitted(&self, tuning: &[Pid]) -> Vec<Pid> {
        const SLIGHT: f64 = 0.01;
        let time = |pid: &Pid| Some(pid.integral_time()).filter(|own| own.is_finite());
        let with_derivative = |pid: &Pid| Pid {
            derivative_time: Some(pid.derivative_time)
                .filter(|&time| time > 0.0)
                .unwrap_or(SLIGHT * time(pid).unwrap_or(self.quickest)),
            ..*pid
        };
        let (variables, signs) =
            self.variables(&Vec::from_iter(tuning.iter().map(with_derivative)));
        self.tuning(&variables, &signs)
    }
}
