//! `explain` as text.

use super::page::{Page, direction, labelled, number, numbers, place, point, points};
use crate::cli::print::short;
use crate::command::{DampedMode, Explanation, Rival, Source};
use crate::diagnosis::{LeastPeaks, Outage};
use crate::frequency::Peak;
use crate::model::Side;
use crate::score::{HINF, POLE_GAIN};

pub(crate) fn text(explanation: &Explanation) -> String {
    let mut page = Page::default();
    let names = explanation.names.map(|names| names.join("; "));
    page.heading(format!(
        "Outputs {} with inputs {}",
        names.outputs, names.inputs
    ));
    page.line(format!(
        "decay {}, bandwidth {}, status {}{}",
        number(explanation.decay),
        number(explanation.bandwidth),
        explanation.status,
        if explanation.inexact_columns.is_empty() {
            String::new()
        } else {
            format!(" in {}", explanation.inexact_columns.join(", "))
        }
    ));
    page.table(
        &["score", "value"],
        explanation
            .scores
            .iter()
            .map(|(score, value)| labelled(score.name, [short(value)])),
    );
    if explanation.names.outputs.len() == explanation.names.inputs.len() {
        page.line("`polevec tune` with the same names gives PI settings for these loops.");
    }
    let sections = [
        placing,
        input_usage,
        losses,
        sources,
        alternatives,
        limits,
        interaction,
        uncertainty,
        partial_control,
        controllers,
        damping,
        simulations,
    ];
    for section in sections.iter() {
        section(&mut page, explanation);
    }
    page.0
}

fn placing(page: &mut Page, explanation: &Explanation) {
    let placing = &explanation.placing;
    page.heading("Against the study");
    for sentence in placing.sentences(explanation.alternatives.rank_by) {
        page.line(sentence);
    }
    if let Some(best) = &explanation.interaction.best_pairing {
        page.line(format!(
            "The scores are of your pairing. `screen` pairs these variables as {best}."
        ));
    }
    let Some(first) = placing.beaten_by.first() else {
        return;
    };
    let header: Vec<&str> = first
        .scores
        .iter()
        .map(|(score, _)| score.name)
        .chain(["beaten by outputs", "with inputs"])
        .collect();
    let row = |rival: &Rival| {
        rival
            .scores
            .iter()
            .map(|(_, value)| short(value))
            .chain(Side::BOTH.map(|side| rival.names[side].join("; ")))
            .collect()
    };
    page.table(&header, placing.beaten_by.iter().map(row));
}

fn input_usage(page: &mut Page, explanation: &Explanation) {
    let Some(usage) = &explanation.input_usage else {
        return;
    };
    page.heading("Input usage");
    if let (Some(dearest), Some(least)) = (usage.poles.first(), usage.hankel_singular_values.last())
    {
        page.line(if dearest.hinf_alone * least < 0.2 {
            format!(
                "The poles cost far more together than any does alone; the dearest alone is {}.",
                point(dearest.pole)
            )
        } else {
            format!("The pole at {} limits it.", point(dearest.pole))
        });
        page.line(format!(
            "Hankel singular values: {}",
            numbers(&usage.hankel_singular_values)
        ));
        page.line(format!(
            "Against using every candidate: {} times the hinf, {} times the h2.",
            number(usage.hinf_loss),
            number(usage.h2_loss)
        ));
    }
    let rows = usage.poles.iter().map(|share| {
        labelled(
            point(share.pole),
            [
                share.hinf_alone,
                share.pole_gain,
                share.captured.outputs,
                share.captured.inputs,
            ]
            .map(number),
        )
    });
    page.table(
        &[
            "pole",
            "hinf alone",
            POLE_GAIN.name,
            "share of output vector",
            "of input vector",
        ],
        rows,
    );
}

fn losses(page: &mut Page, explanation: &Explanation) {
    let Some(sentence) = Outage::verdict(&explanation.losses) else {
        return;
    };
    page.heading("If one variable fails");
    page.line(sentence);
    if explanation.losses.iter().any(|loss| loss.hinf.is_some()) {
        let row = |loss: &Outage| {
            labelled(
                &loss.variable,
                [loss.hinf.map_or("cannot stabilize".to_owned(), number)],
            )
        };
        page.table(&["without", HINF.name], explanation.losses.iter().map(row));
    }
}

fn sources(
    page: &mut Page,
    Explanation {
        sources,
        combination,
        names,
        ..
    }: &Explanation,
) {
    if !sources.is_empty() {
        page.heading("Where the variance and the loss come from");
        page.table(
            &Source::HEADINGS,
            sources.iter().map(|source| source.cells().into()),
        );
    }
    if let Some(weights) = combination
        .as_ref()
        .filter(|_| names.outputs.len() > names.inputs.len())
    {
        page.heading("Combinations to hold constant, in the model's own units");
        let row =
            |(k, name): (usize, &String)| labelled(name, weights.iter().map(|row| number(row[k])));
        page.table(
            &labelled("weight, for", names.inputs.iter().cloned()),
            names.outputs.iter().enumerate().map(row),
        );
    }
}

fn damping(page: &mut Page, explanation: &Explanation) {
    let Some(damping) = &explanation.damping else {
        return;
    };
    page.heading(format!(
        "Damping ratios of the whole plant, against a target of {}",
        number(damping.target)
    ));
    let row = |mode: &DampedMode| {
        let ratios = [
            mode.open_loop,
            mode.with_controller,
            mode.with_reduced_controller,
        ]
        .map(number);
        let chosen = if mode.chosen { "yes" } else { "" };
        labelled(
            number(mode.frequency),
            [chosen.to_owned()].into_iter().chain(ratios),
        )
    };
    page.table(
        &[
            "frequency",
            "chosen",
            "open loop",
            "with the controller",
            "with it reduced",
        ],
        damping.modes.iter().map(row),
    );
    for sentence in damping.sentences() {
        page.line(sentence);
    }
}

fn alternatives(page: &mut Page, explanation: &Explanation) {
    let found = &explanation.alternatives;
    if found.swap.is_some() || found.addition.is_some() {
        page.heading(format!("Best single changes, by {}", found.rank_by.name));
    }
    for change in found.swap.iter().chain(&found.addition) {
        page.line(format!(
            "{change}: {}{}",
            number(change.score),
            if change.improves {
                ""
            } else {
                ", which is no better"
            }
        ));
    }
}

fn limits(page: &mut Page, explanation: &Explanation) {
    let Some(LeastPeaks {
        at_inputs,
        zeros,
        poles,
        bode_integral,
    }) = &explanation.limits
    else {
        return;
    };
    if zeros.is_empty() && poles.is_empty() {
        return;
    }
    let names = if *at_inputs {
        &explanation.names.inputs
    } else {
        &explanation.names.outputs
    };
    page.heading(format!(
        "Least peaks for any controller{}",
        if *at_inputs {
            ", with S and T at the inputs"
        } else {
            ""
        }
    ));
    let worst = |bounds: &[f64]| {
        let named = bounds
            .iter()
            .zip(&explanation.disturbances)
            .max_by(|a, b| a.0.total_cmp(b.0));
        named.map_or("-".to_owned(), |(&bound, name)| {
            format!("{} ({name})", number(bound))
        })
    };
    if !zeros.is_empty() {
        let rows = zeros.iter().map(|limit| {
            let angles = limit
                .angles
                .iter()
                .map(|angle| format!("{angle:.1}"))
                .collect::<Vec<_>>()
                .join(", ");
            let peaks = [limit.s, limit.weighted_s, limit.two_degrees_of_freedom].map(number);
            labelled(
                point(limit.zero),
                peaks.into_iter().chain([
                    worst(&limit.s_gd),
                    angles,
                    direction(names, &limit.direction),
                ]),
            )
        });
        page.table(
            &[
                "RHP zero",
                "S",
                "wP S",
                "2-DOF",
                "S gd",
                "degrees to poles",
                "direction",
            ],
            rows,
        );
    }
    if !poles.is_empty() {
        let rows = poles.iter().map(|limit| {
            let peaks = [
                number(limit.t),
                number(limit.weighted_t),
                number(limit.ks),
                worst(&limit.ks_gd),
            ];
            labelled(
                point(limit.pole),
                peaks
                    .into_iter()
                    .chain([direction(names, &limit.direction)]),
            )
        });
        page.table(&["RHP pole", "T", "wI T", "KS", "KS gd", "direction"], rows);
        page.line(format!(
            "Bode's integral of ln |det S| over frequency is at least {}.",
            number(*bode_integral)
        ));
    }
}

fn interaction(page: &mut Page, explanation: &Explanation) {
    let (found, names) = (&explanation.interaction, &explanation.names);
    for gain in found
        .gains
        .iter()
        .filter(|_| names.outputs.len().min(names.inputs.len()) > 1)
    {
        page.heading(format!("Interaction at {}", place(gain.frequency)));
        page.matrix("RGA", &names.outputs, &names.inputs, &gain.relative_gain);
        if names.outputs.len() != names.inputs.len() {
            page.line("This RGA uses the pseudoinverse, so it depends on the scales.");
        }
        let all = gain.condition;
        let [plain, inputs, outputs, both] = [
            all.as_scaled,
            all.best_input_scaling,
            all.best_output_scaling,
            all.best_scaling,
        ]
        .map(number);
        page.line(format!(
            "Condition number {plain}; least by rescaling inputs {inputs}, outputs {outputs}, both {both}."
        ));
    }
    let Some(pairing) = found.pairing.as_ref().filter(|pairing| pairing.len() > 1) else {
        return;
    };
    let loops: Vec<String> = names
        .outputs
        .iter()
        .zip(pairing)
        .map(|(output, input)| format!("{output} <- {input}"))
        .collect();
    page.heading(format!("Single loops: {}", loops.join("; ")));
    if let Some(fixed) = found
        .fixed_modes
        .as_ref()
        .filter(|_| explanation.input_usage.is_some())
    {
        page.line(format!(
            "Poles to move that this pairing leaves fixed: {}.",
            points(fixed)
        ));
    }
    if let Some(tests) = &found.integral_control {
        page.line(format!(
            "The steady-state tests for integral control {}.",
            if tests.passes { "pass" } else { "fail" }
        ));
        page.line(format!(
            "Paired relative gains: {}",
            numbers(&tests.relative_gains)
        ));
        let upper: Vec<_> = tests
            .eigenvalues
            .iter()
            .copied()
            .filter(|value| value.im >= 0.0)
            .collect();
        page.line(format!(
            "Eigenvalues of G(0) diag(1/gii): {}",
            points(&upper)
        ));
        for [output, input] in &tests.sign_changes {
            page.line(format!(
                "The relative gain of {output} <- {input} changes sign with frequency, which points to an RHP zero."
            ));
        }
    }
}

fn uncertainty(page: &mut Page, explanation: &Explanation) {
    let Some(bounds) = explanation
        .input_uncertainty
        .filter(|bounds| bounds.feedforward_error.is_some())
    else {
        return;
    };
    let peak = |peak: Option<Peak>| {
        peak.map_or("no finite bound".to_owned(), |peak| {
            format!("{} at {}", number(peak.value), place(peak.frequency))
        })
    };
    page.heading("Worst case under input uncertainty");
    if bounds.inverse_based_at_least.is_some() {
        page.line(format!(
            "Peak of S with an inverse-based controller, at least: {}",
            peak(bounds.inverse_based_at_least)
        ));
        page.line(format!(
            "The same, at most: {}",
            peak(bounds.inverse_based_at_most)
        ));
    }
    if explanation.controllers.loop_shaping.is_some()
        && !explanation.frequency_data.frequencies.is_empty()
    {
        page.line(format!(
            "Peak of S with the loop-shaping controller, at most: {}",
            peak(bounds.loop_shaping_at_most)
        ));
    }
    page.line(format!(
        "Relative error of feedforward at the bandwidth, at least: {}",
        number(bounds.feedforward_error)
    ));
}

fn partial_control(page: &mut Page, explanation: &Explanation) {
    for gains in &explanation.partial_control {
        page.heading(format!(
            "The other outputs under perfect control, at {}",
            place(gains.frequency)
        ));
        let own = &explanation.names.outputs;
        let all = [
            ("Pd", &explanation.disturbances, &gains.pd),
            ("Pn", own, &gains.pn),
            ("Pr", own, &gains.pr),
            ("Pu", &gains.unused_inputs, &gains.pu),
        ];
        if gains.outputs.len() <= 4 {
            all.iter()
                .filter(|(_, columns, _)| !columns.is_empty())
                .for_each(|(name, columns, matrix)| {
                    page.matrix(name, &gains.outputs, columns, matrix)
                });
            continue;
        }
        let row_sum = |re: &[f64], im: &[f64]| {
            number(
                re.iter()
                    .zip(im)
                    .map(|(re, im)| re.hypot(*im))
                    .reduce(|sum, size| sum + size),
            )
        };
        let row = |(i, name): (usize, &String)| {
            labelled(
                name,
                all.map(|(_, _, matrix)| row_sum(&matrix.re[i], &matrix.im[i])),
            )
        };
        page.table(
            &["row sums of", "|Pd|", "|Pn|", "|Pr|", "|Pu|"],
            gains.outputs.iter().enumerate().map(row),
        );
    }
}

fn controllers(page: &mut Page, explanation: &Explanation) {
    if let Some(margins) = explanation.margins {
        let extent = if explanation
            .names
            .outputs
            .len()
            .max(explanation.names.inputs.len())
            > 1
        {
            " in each loop"
        } else {
            ""
        };
        let [gamma, gain, phase] = [
            margins.gamma,
            margins.gain_margin_db,
            margins.phase_margin_degrees,
        ]
        .map(number);
        page.heading("Loop shaping");
        page.line(format!(
            "gamma {gamma} guarantees a gain margin of {gain} dB and a phase margin of {phase} degrees{extent}."
        ));
        if let Some(test) = explanation.phase_gain {
            let reason = test.phase_crossover.map_or(
                "the phase lag never passes 180 degrees".to_owned(),
                |frequency| {
                    format!(
                        "the lag reaches 180 degrees at {}, and the gain from there on peaks at {}",
                        place(frequency),
                        number(test.gain_beyond)
                    )
                },
            );
            page.line(format!(
                "Kanno's phase/gain condition {}: {reason}.",
                if test.holds { "holds" } else { "fails" }
            ));
        }
    }
    let designs = || explanation.controllers.named();
    if designs().next().is_some() {
        page.heading("Controllers, for u = -K y around the scaled structure");
        let rows = designs().map(|(name, design)| {
            labelled(
                name,
                [
                    design.bound,
                    design.achieved,
                    design.realization.a.len() as f64,
                    design.slowest_pole,
                ]
                .map(number),
            )
        });
        page.table(
            &[
                "controller",
                "bound",
                "achieved",
                "order",
                "largest real part in the loop",
            ],
            rows,
        );
    }
    let mut notes: Vec<&String> = designs().flat_map(|(_, design)| &design.notes).collect();
    notes.sort();
    notes.dedup();
    for note in notes {
        let holders: Vec<&str> = designs()
            .filter(|(_, design)| design.notes.contains(note))
            .map(|(name, _)| name)
            .collect();
        page.line(format!("{}: {note}", holders.join(", ")));
    }
}

fn simulations(page: &mut Page, explanation: &Explanation) {
    let Some(controller) = explanation.simulated else {
        return;
    };
    let duration = explanation
        .simulations
        .first()
        .and_then(|run| run.linear.times.last().copied());
    page.heading(format!(
        "Simulations of the {controller} controller, for a time of {}",
        number(duration)
    ));
    let rows = explanation.simulations.iter().map(|run| {
        let outcome = match (run.saturates, run.diverges) {
            (_, true) => "stability is lost".to_owned(),
            (true, _) => format!(
                "saturates; peak output {}",
                number(run.saturated.peak_output)
            ),
            _ => "the same".to_owned(),
        };
        labelled(
            &run.scenario,
            [
                number(run.linear.peak_input),
                number(run.linear.peak_output),
                outcome,
            ],
        )
    });
    page.table(
        &[
            "scenario",
            "peak input",
            "peak output",
            "with inputs limited to 1",
        ],
        rows,
    );
}
