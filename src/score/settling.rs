//! A score of a plant with continuous delays, from Padé approximants of rising order.

use super::evaluation::TRUSTED_ERROR;

const PADE_ORDERS: [usize; 4] = [4, 8, 16, 24];

/// A score has settled once a higher order changes it by less than this share, far below the digits that are promised.
const SETTLED: f64 = 1e-7;

#[derive(Clone, Copy)]
pub(crate) struct Settled {
    pub value: f64,
    pub order: usize,
    /// The relative change from the order before.
    change: f64,
}

impl Settled {
    /// Unless `is_approximate`, the first order is the last.
    pub(super) fn over_pade_orders(
        is_approximate: bool,
        score_at: impl Fn(usize) -> Option<f64>,
    ) -> Option<Self> {
        let mut settled = Self {
            value: score_at(PADE_ORDERS[0])?,
            order: PADE_ORDERS[0],
            change: 0.0,
        };
        for &order in PADE_ORDERS[1..].iter().filter(|_| is_approximate) {
            let value = score_at(order)?;
            let change = if value == settled.value {
                0.0
            } else {
                (value / settled.value - 1.0).abs()
            };
            settled = Self {
                value,
                order,
                change,
            };
            if change < SETTLED {
                break;
            }
        }
        Some(settled)
    }

    pub(super) fn has_four_digits(self) -> bool {
        self.change <= TRUSTED_ERROR
    }
}
