//! Times the sparse solvers against SciPy's HiGHS on the same instances, and fails if they fall short.
//!
//! `cargo bench -p ridgefit-core --bench sparse`, with a `python3` that has SciPy.

use std::hint::black_box;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, ensure};
use ndarray::aview1;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use ridgefit_core::cancel::Cancel;
use ridgefit_core::numerics::sparse::{SignMatrix, basis_pursuit, dantzig};
use serde::{Deserialize, Serialize};

const LEAST_SPEEDUP: f64 = 20.0;
const LARGEST_DIFFERENCE: f64 = 1e-6;
/// The homotopy's path is several times as long on some draws as on others, so times are means over draws.
const DRAWS: u64 = 3;
const REPEATS: usize = 9;
const ACTIVE: usize = 5;

/// Slopes of tanh(⟨a,x⟩ − 1) along random probes. With noise they go to the Dantzig selector.
struct Case {
    name: &'static str,
    rows: usize,
    columns: usize,
    step: f64,
    noise: f64,
}

const CASES: [Case; 3] = [
    Case { name: "Basis pursuit", rows: 80, columns: 10_000, step: 0.1, noise: 0.0 },
    Case { name: "Basis pursuit", rows: 55, columns: 1000, step: 0.1, noise: 0.0 },
    Case { name: "Dantzig", rows: 400, columns: 1000, step: 0.6, noise: 0.01 },
];

#[derive(Serialize)]
struct Instance {
    columns: usize,
    rows: Vec<Vec<u8>>,
    measured: Vec<f64>,
    threshold: Option<f64>,
}

#[derive(Clone, Copy, Deserialize)]
struct Timing {
    objective: f64,
    seconds: f64,
}

fn main() -> anyhow::Result<()> {
    println!("| Problem | ridgefit, ms | HiGHS, ms | Ratio | Least ratio of a draw | Objectives differ by |");
    println!("|---|---|---|---|---|---|");
    let mut short = 0;
    for case in &CASES {
        let (mut ours, mut theirs, mut least_ratio, mut difference) = (0.0, 0.0, f64::MAX, 0.0);
        for seed in 0..DRAWS {
            let instance = case.draw(seed);
            let (own, peer) = (instance.solve(), instance.solve_by_highs()?);
            ours += 1e3 * own.seconds / DRAWS as f64;
            theirs += 1e3 * peer.seconds / DRAWS as f64;
            least_ratio = least_ratio.min(peer.seconds / own.seconds);
            difference =
                std::cmp::max_by(difference, (own.objective / peer.objective - 1.0).abs(), f64::total_cmp);
        }
        let (Case { name, rows, columns, .. }, ratio) = (case, theirs / ours);
        let times = format!("{ours:.2} | {theirs:.0} | {ratio:.0} | {least_ratio:.0}");
        println!("| {name}, {rows} × {columns} | {times} | {difference:.0e} |");
        short += usize::from(!(ratio >= LEAST_SPEEDUP && difference <= LARGEST_DIFFERENCE));
    }
    ensure!(
        short == 0,
        "{short} problems were under {LEAST_SPEEDUP} times as fast, or gave another objective."
    );
    Ok(())
}

impl Case {
    fn draw(&self, seed: u64) -> Instance {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let rows: Vec<Vec<u8>> = (0..self.rows)
            .map(|_| (0..self.columns.div_ceil(8)).map(|_| random.random()).collect())
            .collect();
        let inputs = rand::seq::index::sample(&mut random, self.columns, ACTIVE);
        let weights: [f64; ACTIVE] = std::array::from_fn(|_| random.sample(StandardNormal));
        // The noisy method works on the ball and the exact one on the cube, so a has norm 1 in ℓ₂ or in ℓ₁.
        let power = if self.noise > 0.0 { 2.0 } else { 1.0 };
        let norm = weights.iter().map(|weight| weight.abs().powf(power)).sum::<f64>().powf(1.0 / power);
        let slope = |row: &Vec<u8>| {
            let signed = |(input, weight): (usize, f64)| {
                if row[input / 8] >> (input % 8) & 1 == 1 { -weight } else { weight }
            };
            let position = self.step * inputs.iter().zip(weights).map(signed).sum::<f64>()
                / (norm * (self.rows as f64).sqrt());
            let noise = self.noise * random.sample::<f64, _>(StandardNormal);
            ((position - 1.0).tanh() + noise - f64::tanh(-1.0)) / self.step
        };
        let threshold = (2.0 * (self.columns as f64).ln()).sqrt() * self.noise / self.step;
        let measured = rows.iter().map(slope).collect();
        Instance { columns: self.columns, rows, measured, threshold: (self.noise > 0.0).then_some(threshold) }
    }
}

impl Instance {
    /// The median of several runs, packing the matrix included.
    fn solve(&self) -> Timing {
        let mut timings = [(); REPEATS].map(|()| {
            let start = Instant::now();
            let objective = black_box(self).least_norm();
            Timing { objective, seconds: start.elapsed().as_secs_f64() }
        });
        timings.sort_by(|left, right| left.seconds.total_cmp(&right.seconds));
        timings[REPEATS / 2]
    }

    /// ‖w‖₁ by the Dantzig selector if there is a threshold, and otherwise by basis pursuit.
    fn least_norm(&self) -> f64 {
        let matrix =
            SignMatrix::from_rows(self.columns, &self.rows.iter().map(Vec::as_slice).collect::<Vec<_>>());
        let recovery = match self.threshold {
            Some(threshold) => dantzig(&matrix, aview1(&self.measured), threshold, &Cancel::default()),
            None => basis_pursuit(&matrix, aview1(&self.measured), 0.0, &Cancel::default()),
        };
        recovery.map_or(f64::NAN, |recovery| recovery.weights.abs().sum())
    }

    fn solve_by_highs(&self) -> anyhow::Result<Timing> {
        let mut python = Command::new("python3")
            .args(["-c", include_str!("highs.py")])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .context("The peer needs `python3` on the PATH")?;
        let sent =
            python.stdin.take().map(|input| serde_json::to_writer(std::io::BufWriter::new(input), self));
        let output = python.wait_with_output()?;
        ensure!(output.status.success(), "HiGHS did not run. It needs `pip install scipy`.");
        sent.transpose()?;
        Ok(serde_json::from_slice(&output.stdout)?)
    }
}
