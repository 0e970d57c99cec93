//! Small pieces that several pages show alike.

use jiff::Timestamp;
use maud::{Markup, html};
use ridgefit_core::problem::Method;
use ridgefit_core::surrogate::Verdict;
use ridgefit_core::words::{percent, significant};

/// More warnings than this are folded away.
const OPEN_WARNINGS: usize = 4;

/// A message, with what it has between backticks set as code.
pub fn prose(message: &str) -> Markup {
    let pieces: Vec<&str> = message.split('`').collect();
    html! {
        @if pieces.len().is_multiple_of(2) { (message) } @else {
            @for (index, piece) in pieces.iter().enumerate() {
                @if index.is_multiple_of(2) { (piece) } @else { code { (piece) } }
            }
        }
    }
}

pub fn warnings(messages: &[impl AsRef<str>]) -> Markup {
    let (open, folded) = messages.split_at(messages.len().min(OPEN_WARNINGS));
    let items =
        |messages: &[_]| html! { ul { @for each in messages { li { (prose(AsRef::as_ref(each))) } } } };
    html! {
        @if !open.is_empty() {
            div.note.warning role="group" aria-label="Warnings" {
                (items(open))
                @if !folded.is_empty() { details { summary { (folded.len()) " more" } (items(folded)) } }
            }
        }
    }
}

/// A term of a `<dl>` with its value.
pub fn fact(term: &str, value: impl maud::Render) -> Markup {
    html! { div { dt { (term) } dd { (value) } } }
}

pub fn badge(verdict: Verdict) -> Markup {
    html! { span class={ "badge " (verdict.word()) } { (verdict.word()) } }
}

/// An NRMSE as a percentage, without the digits of one that is next to nothing.
pub fn error(nrmse: f64) -> String {
    if nrmse < 1e-5 { "under 0.001%".into() } else { percent(nrmse) }
}

pub fn method(method: Method) -> &'static str {
    match method {
        Method::Auto => "auto",
        Method::Coordinate => "coordinate",
        Method::BasisPursuit => "basis_pursuit",
        Method::Dantzig => "dantzig",
    }
}

/// Ids begin with the time, so it is their ends that differ.
pub fn short(id: impl ToString) -> String {
    let id = id.to_string();
    id[id.len() - 8..].into()
}

pub fn duration(seconds: f64) -> String {
    match seconds {
        ..90.0 => format!("{:.0} s", seconds.max(1.0)),
        ..5400.0 => format!("{:.0} min", seconds / 60.0),
        ..172_800.0 => format!("{} h", significant(seconds / 3600.0, 2)),
        _ => format!("{} days", significant(seconds / 86_400.0, 2)),
    }
}

pub fn ago(moment: Timestamp) -> Markup {
    let seconds = Timestamp::now().duration_since(moment).as_secs_f64();
    html! {
        time datetime=(format!("{moment:.0}")) title=(moment.strftime("%F %T UTC")) {
            @if seconds < 90.0 { "just now" } @else { (duration(seconds)) " ago" }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_stays_text() {
        assert_eq!(prose("`<b>` & co").into_string(), "<code>&lt;b&gt;</code> &amp; co");
        assert_eq!(prose("one ` tick").into_string(), "one ` tick");
    }

    #[test]
    fn durations_take_the_unit_that_fits() {
        assert_eq!([0.2, 100.0, 9000.0, 3e5].map(duration), ["1 s", "2 min", "2.5 h", "3.5 days"]);
    }
}
