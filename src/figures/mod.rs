//! The paper's figures 1 to 4, redrawn from our own jobs, with the refined estimate beside the paper's.

mod experiment;
#[cfg(test)]
mod tests;

use self::experiment::{Errors, Experiment};
use crate::plot::{Axis, Chart, Mark, Series};

const SMALL_STEPS: [f64; 7] = [0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0];
const NOISES: [f64; 4] = [0.03, 0.01, 0.003, 0.001];
/// The phase diagram's cells: this many values of d wide, this many of m high.
const CELL: [usize; 2] = [50, 2];
/// The spare calls of a job in the phase diagram, which has thousands. They give a profile on 9 knots.
const CELL_SPARE: usize = 20;
const GREY: usize = 5;

/// The charts that one set of experiments gives, each with the name of its file.
pub type Panels = Vec<(&'static str, Chart)>;

/// Each takes the runs behind a point. The slow settings use fewer.
pub const FIGURES: [fn(u64) -> Panels; 5] =
    [dense_ridges, phase_diagram, sparse_ridges, noisy_ridges, radial_functions];

fn dense_ridges(runs: u64) -> Panels {
    let chart = |title: &str, profile: fn(f64) -> f64| {
        let settings =
            [10, 100, 1000, 10_000].map(|d| (format!("d = {d}"), Experiment { profile, ..Experiment::a(d) }));
        // The error of a long dense a hardly varies from run to run.
        let mean = |setting: Experiment| setting.mean((runs * 100 / setting.dimension as u64).clamp(1, runs));
        against_step(title, "mean ℓ₁ error of â", &SMALL_STEPS, settings, mean)
    };
    vec![
        ("1-tanh", chart("Figure 1: algorithm A, g(t) = tanh t", f64::tanh)),
        ("1-shifted-tanh", chart("Figure 1: algorithm A, g(t) = tanh(t − 1)", |t| (t - 1.0).tanh())),
    ]
}

fn phase_diagram(runs: u64) -> Panels {
    let [width, height] = CELL;
    let grid = (width..=1000).step_by(width).flat_map(|d| (1..=55).step_by(height).map(move |m| (d, m)));
    let cells: Vec<_> = grid
        .map(|(d, m)| (d, m, Experiment { spare: CELL_SPARE, ..Experiment::b(d, m) }.mean(runs)))
        .collect();
    let chart = |title: &str, error: fn(&Errors) -> f64| {
        let around = |middle: usize, size: usize| [-0.5, 0.5].map(|side| middle as f64 + side * size as f64);
        let inputs = Axis::linear("inputs d").range(25.0, 1025.0);
        let empty = Chart::new(title, inputs, Axis::linear("measurements m").range(0.0, 56.0));
        cells.iter().fold(empty, |chart, (d, m, errors)| {
            chart.cell(around(*d, width), around(*m, height), error(errors).min(1.0))
        })
    };
    vec![
        ("2-phase", chart("Figure 2: B, paper (darkest: mean ℓ₁ error of 1)", |errors| errors.paper)),
        (
            "2-phase-refined",
            chart("Figure 2: B, refined (darkest: mean ℓ₁ error of 1)", |errors| errors.refined),
        ),
    ]
}

fn sparse_ridges(runs: u64) -> Panels {
    let settings = sparse_settings(|setting| setting);
    let chart = against_step(
        "Figure 2: algorithm B against the step",
        "median ℓ₁ error of â",
        &SMALL_STEPS,
        settings,
        |setting| setting.median(runs),
    );
    vec![("2-step", chart)]
}

fn noisy_ridges(runs: u64) -> Panels {
    let steps = [0.03, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0, 8.0];
    vec![
        ("3-dantzig", under_noise("Figure 3: algorithm C, d = 1000, m = 400", &steps, runs, Experiment::c)),
        (
            "3-coordinate",
            under_noise("Figure 3: algorithm A under the same noise", &steps[..6], runs, |noise| {
                Experiment::c(noise).by_coordinates()
            }),
        ),
    ]
}

fn radial_functions(runs: u64) -> Panels {
    let plain = ("d = 100, coordinates".into(), Experiment::b(100, 100).by_coordinates().radial());
    let settings = sparse_settings(Experiment::radial).into_iter().chain([plain]);
    let title = "Figure 4: algorithm D, g(t) = −1/t";
    let exact = against_step(title, "median ℓ₂ error of â", &SMALL_STEPS[..6], settings, |setting| {
        setting.median(runs)
    });
    let steps = [0.03, 0.1, 0.3, 0.6, 1.0, 2.0, 4.0];
    let noisy = under_noise("Figure 4: algorithm D under noise, d = 1000, m = 400", &steps, runs, |noise| {
        Experiment::c(noise).radial()
    });
    vec![("4-exact", exact), ("4-noisy", noisy)]
}

fn sparse_settings(adapt: fn(Experiment) -> Experiment) -> [(String, Experiment); 3] {
    [(100, 40), (1000, 60), (10_000, 80)]
        .map(|(d, m)| (format!("d = {d}, m = {m}"), adapt(Experiment::b(d, m))))
}

fn under_noise(title: &str, steps: &[f64], runs: u64, setting: fn(f64) -> Experiment) -> Chart {
    let settings = NOISES.map(|noise| (format!("σ = {noise}"), setting(noise)));
    against_step(title, "median ℓ₂ error of â", steps, settings, |setting| {
        setting.median(runs.div_ceil(2) | 1)
    })
}

/// A colour for each setting: dashed for the paper's estimate, and solid for the refined one.
fn against_step(
    title: &str,
    label: &str,
    steps: &[f64],
    settings: impl IntoIterator<Item = (String, Experiment)>,
    measure: impl Fn(Experiment) -> Errors,
) -> Chart {
    let mut chart = Chart::new(title, Axis::log("step h"), Axis::log(label));
    for (color, (name, setting)) in settings.into_iter().enumerate() {
        let measured = steps.iter().map(|&step| (step, measure(setting.with_step(step))));
        let (paper, refined) =
            measured.map(|(step, errors)| ([step, errors.paper], [step, errors.refined])).unzip();
        chart = chart.series(Series::new("", Mark::Dashed, color, paper)).series(Series::new(
            name,
            Mark::Joined,
            color,
            refined,
        ));
    }
    // Series that no axis can place, for the legend alone.
    let key = |name, mark| Series::new(name, mark, GREY, vec![[f64::NAN; 2]]);
    chart.series(key("paper", Mark::Dashed)).series(key("refined", Mark::Joined))
}
