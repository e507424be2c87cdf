//! The tunings that a search may try, and the variables that stand for one.

use crate::control::loops::plant::LoopPlant;
use crate::model::{Control, Pid};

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
}

impl Space {
    /// `floors` are gains that hardly act, in the model's units.
    pub fn new(plant: &LoopPlant, floors: &[f64], usage: f64) -> Self {
        /// This far below such a gain, a controller is purely integral.
        const NO_GAIN: f64 = 1e-4;
        /// A controller's corner stays this far inside the frequencies that are looked at.
        const INSIDE: f64 = 100.0;
        let controls = Vec::from_iter((0..plant.free).map(|own| plant.wish(own).control));
        let ceilings = plant.ceilings(usage).into_iter().zip(0..);
        let ceilings = Vec::from_iter(ceilings.map(|(most, own)| most / plant.scaling(own)));
        let (reach, mut firsts, mut ranges) = (&plant.reach, vec![0], Vec::new());
        let top = reach.top * plant.sample_time.map_or(1.0, |_| INSIDE);
        for ((control, floor), &most) in controls.iter().zip(floors).zip(&ceilings) {
            let least = NO_GAIN * floor.min(most);
            let all = [
                [least, most],
                [least * reach.margin, most * top],
                [INSIDE.sqrt() / top, (INSIDE * reach.margin).recip()],
            ];
            ranges.extend(
                all[..control.settings()]
                    .iter()
                    .map(|ends| ends.map(f64::ln)),
            );
            firsts.push(ranges.len());
        }
        Self {
            controls,
            firsts,
            ranges,
            ceilings,
        }
    }

    pub fn loops(&self) -> usize {
        self.controls.len()
    }

    pub fn tuning(&self, variables: &[f64], signs: &[f64]) -> Vec<Pid> {
        let of_loop = |(ends, sign): (&[usize], &f64)| {
            let setting = |k: usize| {
                variables[ends[0]..ends[1]]
                    .get(k)
                    .map_or(0.0, |log| log.exp())
            };
            Pid {
                gain: sign * setting(0),
                reset: sign * setting(1),
                derivative_time: setting(2),
            }
        };
        self.firsts.windows(2).zip(signs).map(of_loop).collect()
    }

    /// The nearest variables that lie well inside their ranges, and the signs.
    pub fn variables(&self, tuning: &[Pid]) -> (Vec<f64>, Vec<f64>) {
        const CLEARANCE: f64 = 1e-6;
        let settings = tuning
            .iter()
            .zip(&self.controls)
            .flat_map(|(pid, control)| {
                let all = [pid.gain, pid.reset, pid.derivative_time];
                all.into_iter().take(control.settings())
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
        let with_derivative = |pid: &Pid| Pid {
            derivative_time: Some(pid.derivative_time)
                .filter(|&time| time > 0.0)
                .unwrap_or(SLIGHT * pid.integral_time()),
            ..*pid
        };
        let (variables, signs) =
            self.variables(&Vec::from_iter(tuning.iter().map(with_derivative)));
        self.tuning(&variables, &signs)
    }
}
