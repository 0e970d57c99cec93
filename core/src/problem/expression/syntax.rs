//! The grammar, in which a power binds tighter than a sign, as in mathematics:
//!
//! ```text
//! sum     = product { ("+" | "-") product }
//! product = signed { ("*" | "/") signed }
//! signed  = ("+" | "-") signed | atom [ ("^" | "**") signed ]
//! atom    = number | "(" sum ")" | name "(" sum { "," sum } ")" | name [ "[" index { "," index } "]" ]
//! index   = whole | [ whole ] ":" [ whole ]
//! ```

use winnow::Parser;
use winnow::ascii::{dec_int, float, multispace0};
use winnow::combinator::{alt, delimited, opt, peek, preceded, terminated};
use winnow::error::EmptyError;
use winnow::token::{one_of, take_till, take_while};

use super::steps::Operator;
use crate::problem::field::shorten;
use crate::problem::limits;

/// A part of the text. Its place is the number of bytes from its start to the end of the text.
pub struct Syntax<'a> {
    pub place: usize,
    pub node: Node<'a>,
}

pub enum Node<'a> {
    Number(f64),
    Name(&'a str, Vec<Index>),
    Call(&'a str, Vec<Syntax<'a>>),
    Negative(Box<Syntax<'a>>),
    /// Operators of one rank, from left to right. A long sum then needs no deep recursion.
    Chain(Box<Syntax<'a>>, Vec<(Operator, Syntax<'a>)>),
}

/// From 0, and from the end where negative. A slice leaves out its end.
#[derive(Clone, Copy)]
pub enum Index {
    Entry(i64),
    Slice(Option<i64>, Option<i64>),
}

pub struct Mistake {
    pub place: usize,
    pub problem: String,
}

impl Mistake {
    pub fn placed_in(&self, text: &str) -> String {
        let (before, after) = text.split_at(text.len() - self.place);
        match after {
            "" => format!("at the end, {}", self.problem),
            _ => format!(
                "at character {} ({:?}), {}",
                before.chars().count() + 1,
                shorten(after, 20),
                self.problem
            ),
        }
    }
}

type Parsed<T> = Result<T, Mistake>;

pub fn expression(text: &str) -> Parsed<Syntax<'_>> {
    let mut rest = Rest::of(text)?;
    let syntax = rest.sum(0)?;
    rest.end(
        "an operator such as `*` must come here. A name with spaces or signs in it goes between backticks.",
    )?;
    Ok(syntax)
}

/// The side that should be the greater less the other, and whether they may not be equal.
pub fn condition(text: &str) -> Parsed<(Syntax<'_>, bool)> {
    let mut rest = Rest::of(text)?;
    let left = rest.sum(0)?;
    let comparison = rest.expect(alt(("<=", ">=", "<", ">")), "`<`, `<=`, `>` or `>=`")?;
    let right = rest.sum(0)?;
    rest.end("the condition must end. It takes one comparison, so give a range as two conditions.")?;
    let (greater, lesser) = if comparison.starts_with('>') { (left, right) } else { (right, left) };
    Ok((chain(greater, vec![(Operator::Subtract, lesser)]), !comparison.ends_with('=')))
}

fn chain<'a>(first: Syntax<'a>, others: Vec<(Operator, Syntax<'a>)>) -> Syntax<'a> {
    if others.is_empty() {
        first
    } else {
        Syntax { place: first.place, node: Node::Chain(first.into(), others) }
    }
}

/// The text that is still to be read, from its next token.
struct Rest<'a>(&'a str);

impl<'a> Rest<'a> {
    fn of(text: &'a str) -> Parsed<Self> {
        match text.len() {
            ..=limits::EXPRESSION_BYTES => Ok(Self(text.trim_start())),
            _ => Err(Self(text)
                .mistake(format!("the text passes {} bytes. Shorten it.", limits::EXPRESSION_BYTES))),
        }
    }

    fn sum(&mut self, depth: usize) -> Parsed<Syntax<'a>> {
        let (first, mut others) = (self.product(depth)?, Vec::new());
        while let Some(operator) = self.take(alt(('+'.value(Operator::Add), '-'.value(Operator::Subtract)))) {
            others.push((operator, self.product(depth)?));
        }
        Ok(chain(first, others))
    }

    fn product(&mut self, depth: usize) -> Parsed<Syntax<'a>> {
        let (first, mut others) = (self.signed(depth)?, Vec::new());
        while let Some(operator) =
            self.take(alt(('*'.value(Operator::Multiply), '/'.value(Operator::Divide))))
        {
            others.push((operator, self.signed(depth)?));
        }
        Ok(chain(first, others))
    }

    fn signed(&mut self, depth: usize) -> Parsed<Syntax<'a>> {
        let place = self.0.len();
        if depth > limits::EXPRESSION_DEPTH {
            return Err(
                self.mistake(format!("it nests over {} levels. Simplify it.", limits::EXPRESSION_DEPTH))
            );
        }
        match self.take(one_of(['+', '-'])) {
            Some('+') => self.signed(depth + 1),
            Some(_) => Ok(Syntax { place, node: Node::Negative(self.signed(depth + 1)?.into()) }),
            None => {
                let base = Syntax { place, node: self.atom(depth)? };
                let power = self.take(alt(("^", "**"))).map(|_| self.signed(depth + 1)).transpose()?;
                Ok(chain(base, power.into_iter().map(|power| (Operator::Power, power)).collect()))
            }
        }
    }

    fn atom(&mut self, depth: usize) -> Parsed<Node<'a>> {
        // `float` alone would take the start of `inflow` for a number.
        let number =
            preceded(peek(one_of(('0'..='9', '.'))), float).verify(|number: &f64| number.is_finite());
        if let Some(number) = self.take(number) {
            return Ok(Node::Number(number));
        }
        if self.take('(').is_some() {
            let inner = self.sum(depth + 1)?;
            return self.expect(')', "`)`").map(|_| inner.node);
        }
        let word = (
            one_of(|c: char| c.is_alphabetic() || c == '_'),
            take_while(0.., |c: char| c.is_alphanumeric() || "_.".contains(c)),
        );
        let name = self.expect(
            alt((word.take(), delimited('`', take_till(1.., '`'), '`'))),
            "a number, a name or `(`",
        )?;
        Ok(match self.take(one_of(['(', '['])) {
            Some('(') => Node::Call(name, self.list(')', |rest| rest.sum(depth + 1))?),
            Some(_) => Node::Name(name, self.list(']', Self::index)?),
            None => Node::Name(name, Vec::new()),
        })
    }

    fn index(&mut self) -> Parsed<Index> {
        match (self.take(dec_int), self.take(':')) {
            (from, Some(_)) => Ok(Index::Slice(from, self.take(dec_int))),
            (Some(entry), None) => Ok(Index::Entry(entry)),
            (None, None) => {
                Err(self.mistake("a whole number, or a slice such as `10:20`, must come here.".into()))
            }
        }
    }

    fn list<T>(&mut self, close: char, item: impl Fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.take(',').is_some() {
            items.push(item(self)?);
        }
        self.expect(close, &format!("`,` or `{close}`")).map(|_| items)
    }

    fn take<T>(&mut self, token: impl Parser<&'a str, T, EmptyError>) -> Option<T> {
        opt(terminated(token, multispace0)).parse_next(&mut self.0).ok().flatten()
    }

    fn expect<T>(&mut self, token: impl Parser<&'a str, T, EmptyError>, what: &str) -> Parsed<T> {
        self.take(token).ok_or_else(|| self.mistake(format!("{what} must come here.")))
    }

    fn end(&self, otherwise: &str) -> Parsed<()> {
        if self.0.is_empty() { Ok(()) } else { Err(self.mistake(otherwise.into())) }
    }

    fn mistake(&self, problem: String) -> Mistake {
        Mistake { place: self.0.len(), problem }
    }
}
