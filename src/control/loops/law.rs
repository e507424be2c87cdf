//! A loop's controller between scaled variables, and the return difference that the controllers make.

use super::small_matrix::{SmallMatrix, unit};
use crate::linalg::{Complex, ComplexMatrix, Matrix};
use crate::model::{Controller, DERIVATIVE_FILTER, Damper, Pid, Rational};

/// The loops' part of the plant at one point of the s-plane.
#[derive(Clone)]
pub(super) struct Point {
    pub frequency: f64,
    pub gain: SmallMatrix<Complex>,
    /// `1/s`, or its image under Tustin's rule.
    pub integrator: Complex,
    /// s, or z.
    pub variable: Complex,
}

/// The gains about the loops at one point.
#[derive(Clone)]
pub(super) struct Paths {
    /// From the disturbances to what the controllers see.
    pub disturbing: ComplexMatrix,
    /// From the controllers to some outputs, and from the disturbances to those.
    pub acting: ComplexMatrix,
    pub direct: ComplexMatrix,
}

/// Its delay counts as the plant's.
#[derive(Debug, Clone)]
pub(super) enum Law {
    Pid(Pid),
    Damper(Damper),
    Function(Rational),
}

impl Law {
    pub const MANUAL: Self = Self::Pid(Pid {
        gain: 0.0,
        reset: 0.0,
        derivative_time: 0.0,
    });

    pub fn of(controller: &Controller, scaling: f64) -> Self {
        match controller {
            Controller::Pid(pid) => Self::Pid(pid.times(scaling)),
            Controller::Damper(own) => Self::Damper(own.times(scaling)),
            Controller::Formula { function, .. } => Self::Function(Rational {
                gain: function.gain * scaling,
                ..function.clone()
            }),
        }
    }

    #[inline(always)]
    pub fn at(&self, point: &Point) -> Complex {
        match self {
            Self::Pid(pid) => pid.at(point.integrator),
            Self::Damper(own) => own.at(point.integrator),
            Self::Function(Rational { gain, zeros, poles }) => {
                let factor = |(k, pole): (usize, &Complex)| {
                    let zero = zeros.get(k).map(|zero| point.variable - zero);
                    zero.unwrap_or(Complex::ONE) / (point.variable - pole)
                };
                poles.iter().enumerate().map(factor).product::<Complex>() * gain
            }
        }
    }

    /// At infinite frequency, for a continuous plant.
    pub fn direct(&self) -> f64 {
        match self {
            Self::Pid(pid) => pid.at(Complex::ZERO).re,
            Self::Damper(own) => own.at(Complex::ZERO).re,
            Self::Function(own) if own.zeros.len() == own.poles.len() => own.gain,
            Self::Function(_) => 0.0,
        }
    }

    /// In the s-plane. The derivative's filter and a damper's lags are left out, since they lie far from the axis.
    pub fn poles(&self, sample_time: Option<f64>) -> Vec<Complex> {
        match self {
            Self::Pid(pid) => Vec::from_iter((pid.reset != 0.0).then_some(Complex::ZERO)),
            Self::Damper(_) => Vec::new(),
            Self::Function(own) => own.poles.iter().map(in_s_plane(sample_time)).collect(),
        }
    }

    /// The rates at which its gain changes its course.
    pub fn corners(&self, sample_time: Option<f64>) -> Vec<f64> {
        let mut corners = match self {
            Self::Pid(pid) => vec![
                pid.integral_time().recip(),
                pid.derivative_time.recip(),
                DERIVATIVE_FILTER / pid.derivative_time,
            ],
            Self::Damper(own) => [own.washout, own.lead, own.lag].map(f64::recip).into(),
            Self::Function(own) => {
                let roots = own.zeros.iter().chain(&own.poles);
                Vec::from_iter(roots.map(in_s_plane(sample_time)).map(Complex::norm))
            }
        };
        corners.retain(|rate| rate.is_normal());
        corners
    }

    pub fn integrates(&self, sample_time: Option<f64>) -> bool {
        self.poles(sample_time).contains(&Complex::ZERO)
    }
}

fn in_s_plane(sample_time: Option<f64>) -> impl Fn(&Complex) -> Complex {
    move |&root| {
        sample_time.map_or(root, |step| {
            Complex::new(root.norm().ln(), root.arg()) / step
        })
    }
}

pub(super) fn controllers(point: &Point, laws: &[Law]) -> Vec<Complex> {
    laws.iter().map(|law| law.at(point)).collect()
}

/// Overwrites `out` with `I + G K`.
#[inline(always)]
pub(super) fn return_difference<const N: usize>(
    out: &mut SmallMatrix<Complex, N>,
    gain: &SmallMatrix<Complex>,
    controllers: &[Complex],
) {
    out.fill(|i, j| gain[(i, j)] * controllers[j] + unit(i, j));
}

/// `(I + G K)⁻¹`. It is not finite at a pole of the closed loop.
pub(super) fn sensitivity(
    gain: &SmallMatrix<Complex>,
    controllers: &[Complex],
) -> SmallMatrix<Complex> {
    let mut matrix = SmallMatrix::zeros(controllers.len());
    return_difference(&mut matrix, gain, controllers);
    matrix.invert();
    matrix
}

/// `K (I + G K)⁻¹ given`. Beside integrators, a product with the inverse would leave a residual that the plant magnifies
/// past the answer, so that residual is fed back.
pub(super) fn answering(
    gain: &ComplexMatrix,
    usage: &ComplexMatrix,
    controllers: &[Complex],
    given: &ComplexMatrix,
) -> ComplexMatrix {
    const REFINEMENTS: usize = 2;
    /// With a smaller product of the largest gains, the first answer has eight digits.
    const DELICATE: f64 = 1e4;
    let mut moves = usage * given;
    for _ in (0..REFINEMENTS).take_while(|_| gain.camax() * usage.camax() > DELICATE) {
        let errors = moves.map_with_location(|i, _, own| {
            if own == Complex::ZERO {
                own
            } else {
                own / controllers[i]
            }
        });
        moves += usage * (given - gain * &moves - errors);
    }
    moves
}

/// KS.
pub(super) fn usage(controllers: &[Complex], sensitivity: &SmallMatrix<Complex>) -> ComplexMatrix {
    ComplexMatrix::from_fn(controllers.len(), controllers.len(), |i, j| {
        controllers[i] * sensitivity[(i, j)]
    })
}

impl Paths {
    /// How the controllers' outputs, and then the watched outputs, answer each disturbance.
    pub fn answers(
        &self,
        point: &Point,
        controllers: &[Complex],
        sensitivity: &SmallMatrix<Complex>,
    ) -> [ComplexMatrix; 2] {
        let usage = usage(controllers, sensitivity);
        let moves = -answering(
            &point.gain.to_matrix(),
            &usage,
            controllers,
            &self.disturbing,
        );
        let outputs = &self.acting * &moves + &self.direct;
        [moves, outputs]
    }

    /// The same, each with about what rounding leaves in it.
    pub fn noisy_answers(&self, point: &Point, laws: &[Law]) -> [(ComplexMatrix, Matrix); 2] {
        const ROUNDING: f64 = 16.0 * f64::EPSILON;
        let controllers = controllers(point, laws);
        let sensitivity = sensitivity(&point.gain, &controllers);
        let ([moves, outputs], usage) = (
            self.answers(point, &controllers, &sensitivity),
            usage(&controllers, &sensitivity),
        );
        let size = |matrix: &ComplexMatrix| matrix.map(|entry| entry.norm());
        let seen =
            (size(&self.disturbing) + size(&point.gain.to_matrix()) * size(&moves)) * ROUNDING;
        let own = (size(&self.direct) + size(&self.acting) * size(&moves)) * ROUNDING;
        let of_outputs = own + size(&(&self.acting * &usage)) * &seen;
        [(moves, size(&usage) * seen), (outputs, of_outputs)]
    }
}

/// What the first loops have of the plant while the last are closed by these laws.
pub(super) fn with_closed(
    point: Point,
    paths: Option<Paths>,
    laws: &[Law],
) -> (Point, Option<Paths>) {
    if laws.is_empty() {
        return (point, paths);
    }
    let (closed, free) = (laws.len(), point.gain.order - laws.len());
    let controllers = controllers(&point, laws);
    let inner = SmallMatrix::from_fn(closed, |i, j| point.gain[(free + i, free + j)]);
    let usage = usage(&controllers, &sensitivity(&inner, &controllers));
    let (gain, inner) = (point.gain.to_matrix(), inner.to_matrix());
    let answer = |given: ComplexMatrix| answering(&inner, &usage, &controllers, &given);
    let (felt, answered) = (
        gain.view((0, free), (free, closed)),
        answer(gain.view((free, 0), (closed, free)).into()),
    );
    let through = felt * &answered;
    let paths = paths.map(|paths| {
        let rejected = answer(paths.disturbing.rows(free, closed).into());
        let acting = paths.acting.columns(free, closed);
        Paths {
            disturbing: paths.disturbing.rows(0, free) - felt * &rejected,
            direct: &paths.direct - acting * &rejected,
            acting: paths.acting.columns(0, free) - acting * &answered,
        }
    });
    let gain = SmallMatrix::from_fn(free, |i, j| gain[(i, j)] - through[(i, j)]);
    (Point { gain, ..point }, paths)
}
