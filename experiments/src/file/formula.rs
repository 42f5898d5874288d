//! Arithmetic over metrics and settings. It is our own, since results must not depend on the
//! platform's maths.

use std::collections::BTreeMap;
use std::sync::Arc;

const LONGEST: usize = 1_000;

type Function = (&'static str, usize, fn(f64, f64) -> f64);

const FUNCTIONS: [Function; 10] = [
    ("ln", 1, |x, _| libm::log(x)),
    ("log2", 1, |x, _| libm::log2(x)),
    ("exp", 1, |x, _| libm::exp(x)),
    ("sqrt", 1, |x, _| libm::sqrt(x)),
    ("abs", 1, |x, _| x.abs()),
    ("floor", 1, |x, _| x.floor()),
    ("ceil", 1, |x, _| x.ceil()),
    ("harmonic", 1, |x, _| harmonic(x)),
    ("min", 2, f64::min),
    ("max", 2, f64::max),
];

/// (sign, how tightly it binds to the left, and to the right, what it does)
type Operator = (char, u8, u8, fn(f64, f64) -> f64);

const OPERATORS: [Operator; 5] = [
    ('+', 1, 2, |a, b| a + b),
    ('-', 1, 2, |a, b| a - b),
    ('*', 3, 4, |a, b| a * b),
    ('/', 3, 4, |a, b| a / b),
    ('^', 6, 5, libm::pow),
];

fn harmonic(n: f64) -> f64 {
    match n {
        ..100.0 => (1..=n as u32).map(|k| 1.0 / f64::from(k)).sum(),
        _ => libm::log(n) + 0.577_215_664_901_532_9 + 0.5 / n - 1.0 / (12.0 * n * n),
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Formula {
    Number(f64),
    Metric(String),
    Apply(fn(f64, f64) -> f64, Box<[Formula; 2]>),
}

struct Parser<'a> {
    rest: &'a str,
    resolve: &'a dyn Fn(&str) -> Result<Formula, String>,
}

impl Formula {
    /// `resolve` says what a name stands for.
    pub fn parse(
        text: &str,
        resolve: &dyn Fn(&str) -> Result<Self, String>,
    ) -> Result<Self, String> {
        if text.len() > LONGEST {
            return Err(format!("a formula has at most {LONGEST} characters"));
        }
        let mut parser = Parser { rest: text, resolve };
        let formula = parser.expression(0)?;
        if parser.rest.trim().is_empty() {
            Ok(formula)
        } else {
            Err(parser.expected("one of + - * / ^"))
        }
    }

    pub fn uses(&self, wanted: &dyn Fn(&str) -> bool) -> bool {
        match self {
            Self::Number(_) => false,
            Self::Metric(name) => wanted(name),
            Self::Apply(_, operands) => operands.iter().any(|operand| operand.uses(wanted)),
        }
    }

    /// `None` if a metric has no value, or any part is not a finite number.
    pub fn value(&self, metrics: &BTreeMap<Arc<str>, f64>) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Metric(name) => metrics.get(&**name).copied(),
            Self::Apply(function, operands) => {
                Some(function(operands[0].value(metrics)?, operands[1].value(metrics)?))
            }
        }
        .filter(|value| value.is_finite())
    }
}

impl Parser<'_> {
    fn expected(&self, what: &str) -> String {
        match self.rest.trim() {
            "" => format!("the formula ends where {what} is expected"),
            rest => format!("expected {what} before `{rest}`"),
        }
    }

    fn eat(&mut self, sign: char) -> bool {
        self.rest.trim_start().strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    fn before(&mut self, sign: char) -> Result<Formula, String> {
        let inner = self.expression(0)?;
        if self.eat(sign) { Ok(inner) } else { Err(self.expected(&format!("`{sign}`"))) }
    }

    fn expression(&mut self, binding: u8) -> Result<Formula, String> {
        let mut left = self.operand()?;
        while let Some(&(.., right, apply)) =
            OPERATORS.iter().find(|operator| operator.1 >= binding && self.eat(operator.0))
        {
            left = Formula::Apply(apply, Box::new([left, self.expression(right)?]));
        }
        Ok(left)
    }

    fn operand(&mut self) -> Result<Formula, String> {
        if self.eat('-') {
            return Ok(Formula::Apply(
                |a, b| a - b,
                Box::new([Formula::Number(0.0), self.expression(5)?]),
            ));
        } else if self.eat('(') {
            return self.before(')');
        }
        let text = self.rest.trim_start();
        let is_number = text.starts_with(|c: char| c.is_ascii_digit() || c == '.');
        let belongs = |&(at, c): &(usize, char)| {
            c.is_alphanumeric()
                || "._".contains(c)
                || (is_number && "+-".contains(c) && text[..at].ends_with('e'))
        };
        let (word, rest) = text.split_at(
            text.char_indices().find(|entry| !belongs(entry)).map_or(text.len(), |entry| entry.0),
        );
        if word.is_empty() {
            return Err(self.expected("a number or a name"));
        }
        self.rest = rest;
        if is_number {
            return word
                .parse()
                .map(Formula::Number)
                .map_err(|_| format!("`{word}` is not a number"));
        } else if !self.eat('(') {
            return (self.resolve)(word);
        }
        let unknown = || {
            format!(
                "unknown function `{word}`; there are {}",
                FUNCTIONS.map(|function| function.0).join(", ")
            )
        };
        let &(_, count, apply) =
            FUNCTIONS.iter().find(|function| function.0 == word).ok_or_else(unknown)?;
        let operands = if count == 2 {
            [self.before(',')?, self.before(')')?]
        } else {
            [self.before(')')?, Formula::Number(0.0)]
        };
        Ok(Formula::Apply(apply, Box::new(operands)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(text: &str) -> Result<Option<f64>, String> {
        let resolve = |name: &str| {
            let is_known = ["a.b", "gap"].contains(&name);
            is_known.then(|| Formula::Metric(name.into())).ok_or("unknown".into())
        };
        Formula::parse(text, &resolve).map(|formula| formula.value(&[("a.b".into(), 8.0)].into()))
    }

    #[test]
    fn formulas_follow_the_usual_rules() {
        for (text, wanted) in [
            ("1 - 2 - 3", -4.0),
            ("2^3^2", 512.0),
            ("-2^2 * 3", -12.0),
            ("8/2/2 + 2^-1", 2.5),
            ("max(log2(a.b), 1e-3) * (1+1)", 6.0),
            ("harmonic(2)", 1.5),
        ] {
            assert_eq!(value(text), Ok(Some(wanted)), "{text}");
        }
        assert!((value("harmonic(100) - harmonic(99)").unwrap().unwrap() - 0.01).abs() < 1e-9);
        assert_eq!(
            [value("min(gap, 1)"), value("1/(1/0)"), value("ln(-1)")],
            [Ok(None), Ok(None), Ok(None)]
        );
        assert!(
            ["", "1 +", "(1", "1 2", "log(2)", "min(1)", "2x", "b", &"(".repeat(999)]
                .iter()
                .all(|text| value(text).is_err())
        );
    }
}
