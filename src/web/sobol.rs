//! The table of an output's Sobol indices.

use maud::{Markup, html};
use ridgefit_core::surrogate::{Output, Surrogate};

const ROWS: usize = 10;
/// A smaller index would be shown as 0.
const LEAST: f64 = 5e-4;

/// Nothing on the ball, or for a constant.
pub fn section(surrogate: &Surrogate, output: &Output) -> Markup {
    let indices: Vec<_> = output.sobol.iter().take(ROWS).filter(|index| index.total >= LEAST).collect();
    let cell = |index: f64, [low, high]: [f64; 2]| {
        html! { td { (format!("{index:.3}")) " " span.faint { (format!("({low:.3} to {high:.3})")) } } }
    };
    html! {
        @if !indices.is_empty() {
            section.card.stack {
                h2 { "Shares of the variance" }
                table {
                    thead { tr { th { "Input" } th { "Alone" } th { "With others too" } } }
                    tbody {
                        @for index in indices {
                            tr {
                                td { bdi { (surrogate.space.inputs()[index.input].name) } }
                                (cell(index.first_order, index.first_order_interval))
                                (cell(index.total, index.total_interval))
                            }
                        }
                    }
                }
                p.faint { "First-order and total Sobol indices. Their 90% intervals allow for the surrogate's error." }
            }
        }
    }
}
