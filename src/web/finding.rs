//! The answer to a goal, with which a job's page, a surrogate's and the report all begin.

use maud::{Markup, html};

use super::text::prose;
use crate::finding::{Finding, Table};

pub fn section(finding: &Finding, is_final: bool) -> Markup {
    html! {
        section #answer .card.stack.verdict {
            div {
                h2.answer { @if !is_final { "So far: " } (prose(&finding.headline())) }
                p.faint { (finding.standing()) }
            }
            div.plots {
                @for drawing in finding.plots() { figure { h2 { (drawing.title) } (drawing.inline()) } }
                @for each in finding.tables() { (table(&each)) }
            }
        }
    }
}

fn table(Table { title, header, rows, remark }: &Table) -> Markup {
    html! {
        div.stack.tabled.wide[header.len() > 4] {
            h2 { (title) }
            table {
                thead { tr { @for name in header { th { (name) } } } }
                tbody { @for row in rows { tr { @for cell in row { td { bdi { (cell) } } } } } }
            }
            @if let Some(remark) = remark { small { (prose(remark)) } }
        }
    }
}
