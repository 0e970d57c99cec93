use super::*;
use crate::numerics::design::random;

/// Gaussian measurements of `truth`, with noise of this σ.
fn measured(truth: &Array1<f64>, count: usize, noise: f64) -> Regression {
    let random = &mut random(1, 0);
    let columns = stack_rows(count, (0..truth.len()).map(|_| normals(count, random)));
    let observed = truth.dot(&columns) + noise * normals(count, random);
    let noise = Array1::from_elem(count, noise * noise);
    Regression { columns, observed, noise, misfit: Array1::zeros(count), shift: 0.0, ordered: truth.len() }
}

fn sampled(regression: &Regression, negligible: f64, sweeps: usize) -> (Chain, Estimate) {
    let mut chain = Chain::new(regression.columns.nrows(), 2.0, negligible);
    let estimate = chain.sample(regression, sweeps, 200, &mut random(2, 0), &Cancel::default()).unwrap();
    (chain, estimate)
}

/// Three unknowns on four levels have 64 states, so their posterior can be summed.
#[test]
fn the_chain_has_the_exact_posterior() {
    let regression = Regression { ordered: 0, ..measured(&ndarray::array![1.0, 0.05, -0.3], 2, 1e-4) };
    let (chain, estimate) = sampled(&regression, 1.0, 6000);
    let (mut total, mut mean) = (0.0, Array1::<f64>::zeros(3));
    for state in 0..64u8 {
        let chain =
            Chain { levels: vec![state % 4, state / 4 % 4, state / 16], scales: [1.0; 2], ..chain.clone() };
        let (factor, evidence) =
            chain.evidence(&regression, &regression.signal(&chain.variances(), |_| true));
        // Shares that are Dirichlet(½) give each level's count c the weight Γ(c + ½)/Γ(½).
        let prior: f64 = count_levels(&chain.levels, 4)
            .into_iter()
            .flat_map(|count| 0..count)
            .map(|seen| seen as f64 + 0.5)
            .product();
        total += prior * evidence.exp();
        mean += &(prior
            * evidence.exp()
            * regression.columns.dot(&factor.solve(regression.observed.view()))
            * chain.variances());
    }
    assert_eq!(chain.depth, 4);
    assert!((&estimate.mean - mean / total).abs().sum() < 0.02, "{}", estimate.mean);
}

#[test]
fn a_sparse_vector_is_found_from_few_measurements() {
    let mut truth = Array1::zeros(300);
    (truth[4], truth[130], truth[131], truth[299]) = (0.8, -0.5, 0.1, 0.02);
    let negligible = 1e-6;
    let (_, estimate) = sampled(&measured(&truth, 40, 1e-4), negligible, 60);
    let error = (estimate.mean - truth).pow2().sum();
    assert!(error < negligible, "{error}");
}

#[test]
fn the_doubt_about_a_dense_vector_is_the_size_of_its_error() {
    let truth = normals(100, &mut random(3, 0)) / 10.0;
    let (_, estimate) = sampled(&measured(&truth, 50, 1e-3), 1e-4, 60);
    let error = (&estimate.mean - &truth).pow2().sum();
    for claimed in
        [estimate.variances.sum(), estimate.deviations.pow2().sum() / estimate.deviations.nrows() as f64]
    {
        assert!((0.6..1.6).contains(&(claimed / error)), "{claimed} for {error}");
    }
}

#[test]
fn only_unknowns_that_are_large_side_by_side_pull_on_their_neighbours() {
    let pull_on = |large: fn(usize) -> bool, index: usize| {
        let levels: Vec<u8> = (0..400).map(|cell| if large(cell) { 0 } else { 5 }).collect();
        let weights = LevelPrior::learn(&levels, 6, 400, &mut random(1, 0)).weights(&levels, index);
        weights[0] / weights.iter().sum::<f64>()
    };
    assert!(pull_on(|cell| cell / 20 < 6 && cell % 20 < 6, 42) > 0.5);
    assert!(pull_on(|cell| cell % 11 == 0, 42) < 0.15);
}

#[test]
fn a_stored_chain_goes_on_as_it_would_have() {
    let regression = measured(&normals(40, &mut random(3, 0)), 10, 0.1);
    let (chain, _) = sampled(&regression, 1e-4, 4);
    let stored: Chain = serde_json::from_str(&serde_json::to_string(&chain).unwrap()).unwrap();
    let [kept, read] = [chain, stored].map(|mut chain| {
        chain.sample(&regression, 4, 1, &mut random(5, 0), &Cancel::default()).unwrap().mean
    });
    assert_eq!(kept, read);
}
