//! The form that fits a table of runs. A control's name is a parameter of `POST /v1/fits`.

use maud::html;

use super::form::{Field, file};
use super::page::Page;

pub fn page() -> Page {
    let marks = [("", "as the table shows"), ("point", "point"), ("comma", "comma")];
    let main = html! {
        header.title { h1 { "Fit a table" } }
        form #fit .card.stack novalidate {
            p { "For runs that you already have: a line of column names, then a row for each run. No simulator is called." }
            div.fields {
                (file("table", "A CSV file, a workbook or Dakota's tabular file"))
                (Field::text("response", "Responses").example("sag, stress_*").hint("Separated by commas. * stands for any text."))
                (Field::text("ignore", "Columns to leave out").example("optional").hint("Such as other results. The rest are inputs."))
                (Field::text("log", "Inputs on a log scale").example("optional"))
                (Field::text("category", "Numbers that are names").example("optional").hint("Columns of text are categories already."))
                (Field::text("sheet", "Sheet of the workbook").example("optional"))
                (Field::choice("decimal", "Decimal mark", &marks))
                (Field::real("noise", "Noise").example("from repeated rows").hint("σ of one response."))
            }
            p #problem .note.problem role="alert" hidden {}
            div.actions { button.primary { "Fit the table" } }
        }
    };
    Page::new("Fit a table", main)
}
