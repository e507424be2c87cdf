//! Charts of a structure over frequency.

use crate::command::{Explanation, GainAnalysis};
use crate::linalg::Rows;
use crate::number::readable;
use crate::present::chart::{Chart, Figure, HeatMap, Ink, Mark, STYLES, Scale, Series, Spacing};

fn chart(explanation: &Explanation, title: &str, decades: i32, series: Vec<Series>) -> Chart {
    let x = Scale::new("frequency, rad per time unit", Spacing::Log(99))
        .ruled([explanation.bandwidth], "Upright dashes: the bandwidth.");
    Chart {
        x,
        y: Scale::new(title, Spacing::Log(decades)).ruled([1.0], ""),
        series,
    }
}

fn curve(
    explanation: &Explanation,
    label: &str,
    style: usize,
    values: impl Iterator<Item = Option<f64>>,
) -> Series {
    let points = explanation.frequency_data.frequencies.iter().zip(values);
    Series::new(
        label,
        Mark::Line,
        Ink::Style(style),
        points.map(|(&frequency, value)| [frequency, value.unwrap_or(f64::NAN)]),
    )
}

fn largest(values: &Rows) -> impl Iterator<Item = Option<f64>> {
    values.iter().map(|values| values.first().copied())
}

pub(super) fn figures(explanation: &Explanation) -> Vec<Figure> {
    let data = &explanation.frequency_data;
    let mut plant = vec![curve(explanation, "largest", 0, largest(&data.plant))];
    if data.plant.iter().any(|values| values.len() > 1) {
        plant.push(curve(
            explanation,
            "smallest",
            1,
            data.plant.iter().map(|values| values.last().copied()),
        ));
    }
    let caption = "Where the smallest is under 1, the allowed moves cannot reach every output direction at its scale.";
    let mut figures =
        vec![chart(explanation, "singular value", 12, plant).figure("The plant, G", caption)];

    let closed = [
        (
            "Input usage, KS",
            "From noise to inputs. Above 1, noise of the stated size may saturate them.",
        ),
        (
            "Sensitivity, S",
            "Under 1, feedback reduces disturbances. A high peak means poor margins.",
        ),
        (
            "Complementary sensitivity, T",
            "From noise to outputs. A high peak means little tolerance of model error.",
        ),
    ];
    for (k, (title, caption)) in closed.into_iter().enumerate() {
        let series = data
            .loops
            .named()
            .filter(|(name, _)| explanation.has_use_for(name))
            .enumerate()
            .map(|(style, (name, series))| {
                curve(
                    explanation,
                    &format!("{name} controller"),
                    style,
                    largest([&series.ks, &series.s, &series.t][k]),
                )
            });
        figures.push(
            chart(explanation, "largest singular value", 6, series.collect())
                .figure(title, caption),
        );
    }
    figures
}

pub(super) fn interaction(explanation: &Explanation, gains: &[&GainAnalysis]) -> Vec<Figure> {
    let names = &explanation.names;
    let paired = explanation.interaction.pairing.as_deref();
    let remark = match paired {
        Some(_) => " The pairing is boxed.",
        None if names.outputs.len() != names.inputs.len() => {
            " They use the pseudoinverse, so they depend on the scales."
        }
        None => "",
    };
    let arrays = gains.iter().filter_map(|gain| {
        let (array, is_steady) = (&gain.relative_gain, gain.frequency == 0.0);
        let entry = |i: usize, j: usize| {
            if is_steady {
                array.re[i][j]
            } else {
                array.re[i][j].hypot(array.im[i][j])
            }
        };
        let map = HeatMap::of_relative_gains([&names.outputs, &names.inputs], paired, entry)?;
        Some(if is_steady {
            map.figure(
                "RGA at steady state",
                &format!("Relative gains with their signs.{remark}"),
            )
        } else {
            map.figure(
                &format!("RGA at frequency {}", readable(gain.frequency)),
                &format!("Magnitudes of the relative gains.{remark}"),
            )
        })
    });
    let over_frequency = paired.filter(|paired| paired.len() > 1).map(|paired| {
        let series = paired
            .iter()
            .take(STYLES)
            .enumerate()
            .filter_map(|(i, input)| {
                let j = names.inputs.iter().position(|name| name == input)?;
                let sizes = explanation
                    .frequency_data
                    .relative_gain
                    .iter()
                    .map(|array| {
                        array
                            .as_ref()
                            .map(|array| array.re[i][j].hypot(array.im[i][j]))
                    });
                Some(curve(
                    explanation,
                    &format!("{} <- {input}", names.outputs[i]),
                    i,
                    sizes,
                ))
            });
        let extent = if paired.len() > STYLES {
            format!(" The first {STYLES} loops are drawn.")
        } else {
            String::new()
        };
        let caption =
            format!("Near 1, a loop's gain is hardly changed by closing the others.{extent}");
        chart(explanation, "magnitude", 6, series.collect())
            .figure("Paired relative gains over frequency", &caption)
    });
    arrays
        .chain(over_frequency)
        .chain(structured_interaction(explanation))
        .collect()
}

fn structured_interaction(explanation: &Explanation) -> Option<Figure> {
    let data = &explanation.frequency_data;
    let is_drawn = |values: &&Vec<Option<f64>>| values.iter().any(|&value| value > Some(0.0));
    let single = Some(&data.interaction).filter(is_drawn)?;
    let blocks = Some(&data.block_interaction).filter(|own| is_drawn(own) && *own != single);
    let mut series = vec![curve(
        explanation,
        "single loops",
        0,
        single.iter().copied(),
    )];
    series.extend(blocks.map(|own| curve(explanation, "in their blocks", 1, own.iter().copied())));
    let caption = "Where it is under 1, the loops can be tuned one by one. Above 1, their gains from set point to output must stay under its inverse.";
    Some(chart(explanation, "bound on μ", 6, series).figure("Interaction over frequency", caption))
}
