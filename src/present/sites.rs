//! A map of the candidates that have positions, with the chosen ones marked.

use super::chart::{Chart, Figure, Ink, Mark, Scale, Series, Spacing};
use crate::command::Layout;
use crate::model::{Side, Sides};

const AXES: [&str; 3] = ["x", "y", "z"];

struct Site<'a> {
    side: Side,
    name: &'a String,
    position: [f64; 3],
}

/// One view, or three if the sites fill a volume. None if no candidate has a position.
pub(super) fn figures(layout: &Layout, chosen: &Sides<Vec<String>>) -> Vec<Figure> {
    let on = |side: Side| {
        layout.candidates[side].iter().filter_map(move |&k| {
            Some(Site {
                side,
                name: &layout.names[side][k],
                position: (*layout.positions[side].get(k)?)?,
            })
        })
    };
    let sites = Vec::from_iter(Side::BOTH.into_iter().flat_map(on));
    let varies = |&axis: &usize| {
        sites
            .iter()
            .any(|site| site.position[axis] != sites[0].position[axis])
    };
    let views = match Vec::from_iter((0..3).filter(varies))[..] {
        [] => Vec::new(),
        [along] => vec![(along, None)],
        [across, up] => vec![(across, Some(up))],
        _ => vec![(0, Some(1)), (0, Some(2)), (1, Some(2))],
    };
    views
        .into_iter()
        .map(|(across, up)| view(&sites, chosen, across, up))
        .collect()
}

/// Without `up`, the outputs stand in one line and the inputs in another.
fn view(sites: &[Site], chosen: &Sides<Vec<String>>, across: usize, up: Option<usize>) -> Figure {
    let point = |site: &Site| {
        let line = f64::from(site.side == Side::Outputs);
        [
            site.position[across],
            up.map_or(line, |axis| site.position[axis]),
        ]
    };
    let of_side = |side: Side, mark: Mark, ink: Ink| {
        let own = sites
            .iter()
            .filter(|site| site.side == side && chosen[side].contains(site.name));
        Series {
            tips: own.clone().map(|site| site.name.clone()).collect(),
            ..Series::new(
                format!("chosen {}s", side.noun()),
                mark,
                ink,
                own.map(point),
            )
        }
    };
    let lines = Spacing::Named(vec!["inputs".to_owned(), "outputs".to_owned()]);
    let chart = Chart {
        x: Scale::new(AXES[across], Spacing::Linear),
        y: up.map_or(Scale::new("", lines), |axis| {
            Scale::new(AXES[axis], Spacing::Linear)
        }),
        series: vec![
            Series::new(
                "candidates",
                Mark::Specks,
                Ink::Grey,
                sites.iter().map(point),
            ),
            of_side(Side::Inputs, Mark::Rings, Ink::Style(1)),
            of_side(Side::Outputs, Mark::Crosses, Ink::Style(0)),
        ],
    };
    chart.figure(
        "Sites of the recommended structure",
        "The axes may have different scales. Point at a chosen site for its name.",
    )
}
