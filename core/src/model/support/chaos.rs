//! A polynomial chaos of a typical simulator: products of Legendre polynomials, each with a likely variance.

use ndarray::{Array1, Array2, ArrayView2, aview1};

use crate::numerics::polynomial;

/// The terms with the largest variances are kept, and they hold nearly all of it.
const MOST_TERMS: usize = 400;
const MOST_INPUTS: usize = 256;
const DEGREE: usize = 5;
/// A term's variance has this factor for each of its inputs, so about 70% of the whole lies in single inputs.
const EACH_INPUT: f64 = 0.7;
/// And this for each degree above the first, near the median of the kriging's prior for its curves.
const EACH_DEGREE: f64 = 0.12;
/// This share of the importance goes to all inputs alike, since a table with gaps may hide that one matters.
const EVEN_SHARE: f64 = 0.1;

pub struct Chaos {
    /// Those that the terms may have, the most important first.
    pub inputs: Vec<usize>,
    /// Each is a list of inputs with their degrees.
    terms: Vec<Vec<(usize, usize)>>,
    /// Shares of the response's variance, given each input's importance.
    pub likely_variances: Array1<f64>,
    /// The same if all inputs mattered alike. A fit with these cannot lean on one of two inputs that are tied.
    pub even_variances: Array1<f64>,
}

impl Chaos {
    /// `discrete` inputs get no terms, since they have no values between those that were run.
    pub fn new(sensitivity: &[f64], discrete: &[usize]) -> Self {
        let (total, even) = (sensitivity.iter().sum::<f64>(), 1.0 / sensitivity.len() as f64);
        let importance =
            &aview1(sensitivity) * ((1.0 - EVEN_SHARE) / total.max(f64::EPSILON)) + EVEN_SHARE * even;
        let mut inputs: Vec<usize> =
            (0..importance.len()).filter(|input| discrete.binary_search(input).is_err()).collect();
        inputs.sort_by(|&a, &b| importance[b].total_cmp(&importance[a]));
        inputs.truncate(MOST_INPUTS);
        let factor =
            |importance: f64, degree: usize| EACH_INPUT * importance * EACH_DEGREE.powi(degree as i32 - 1);
        // No factor reaches 1, so the constant stays first.
        let mut terms = vec![(Vec::new(), 1.0, 1.0)];
        for &input in &inputs {
            for (parent, degree) in (0..terms.len()).flat_map(|parent| (1..=DEGREE).map(move |n| (parent, n)))
            {
                let (term, likely, alike) = &terms[parent];
                let term = [&term[..], &[(input, degree)]].concat();
                terms.push((term, likely * factor(importance[input], degree), alike * factor(even, degree)));
            }
            terms.sort_by(|a, b| b.1.total_cmp(&a.1));
            terms.truncate(1 + MOST_TERMS);
        }
        let (terms, likely, alike): (Vec<_>, Vec<_>, Vec<_>) = terms.into_iter().skip(1).collect();
        let shares = |variances: Vec<f64>| &aview1(&variances) / variances.iter().sum::<f64>();
        Self { inputs, terms, likely_variances: shares(likely), even_variances: shares(alike) }
    }

    /// A row for each point, and a column for each term.
    pub fn at(&self, points: ArrayView2<f64>) -> Array2<f64> {
        let curves = polynomial::legendre(DEGREE);
        Array2::from_shape_fn((points.nrows(), self.terms.len()), |(point, term)| {
            let height = |&(input, degree): &(usize, usize)| {
                polynomial::value(&curves[degree - 1], points[[point, input]])
            };
            self.terms[term].iter().map(height).product()
        })
    }

    /// The inputs whose terms hold at least a quarter as much of the `errors` as the first, in falling order.
    pub fn blame(&self, errors: &Array1<f64>) -> Vec<usize> {
        let of_input = |&input: &usize| {
            let has_it = |term: &&Vec<(usize, usize)>| term.iter().any(|&(own, _)| own == input);
            let weighted = self.terms.iter().zip(errors * &self.even_variances);
            (input, weighted.filter(|(term, _)| has_it(term)).map(|(_, error)| error).sum::<f64>())
        };
        let mut shares: Vec<(usize, f64)> = self.inputs.iter().map(of_input).collect();
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        shares.iter().filter(|(_, share)| 4.0 * share >= shares[0].1).map(|&(input, _)| input).collect()
    }
}
