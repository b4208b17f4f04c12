//! From a formula's text to its tree, in which numbers and conditions are told apart.

use std::ops::Range;

use winnow::ascii::{digit0, digit1, multispace0};
use winnow::combinator::{Infix, Postfix, Prefix, alt, expression, opt, separated};
use winnow::error::ParserError;
use winnow::stream::{LocatingSlice, Location, Stateful};
use winnow::token::{any, one_of, take_while};
use winnow::{Parser, Result};

use super::expression::{Binary, Expression, Term, Unary};
use crate::metrics::Quantity;
use crate::scenario::{Refusal, limits, suggestion};

/// What is wrong with some bytes of a formula.
#[derive(Debug)]
pub(in crate::scenario) struct Mistake {
    pub(in crate::scenario) span: Range<usize>,
    pub(in crate::scenario) message: String,
    pub(in crate::scenario) help: String,
}

/// Says what a name stands for.
type Names<'a> = &'a dyn Fn(&str) -> Result<Term, Refusal>;

struct State<'a> {
    names: Names<'a>,
    /// The brackets and operators that are open. The parser recurses once for each.
    depth: usize,
}

impl std::fmt::Debug for State<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.depth.fmt(f)
    }
}

type Input<'a> = Stateful<LocatingSlice<&'a str>, State<'a>>;

/// Without a mistake, another rule may yet match.
struct Stop(Option<Mistake>);

impl ParserError<Input<'_>> for Stop {
    type Inner = Self;

    fn from_input(_: &Input<'_>) -> Self {
        Self(None)
    }

    fn is_backtrack(&self) -> bool {
        self.0.is_none()
    }

    fn into_inner(self) -> Result<Self, Self> {
        Ok(self)
    }
}

type Parsed<T = Expression> = Result<T, Stop>;

fn refuse<T>(span: Range<usize>, message: impl Into<String>, help: impl Into<String>) -> Parsed<T> {
    Err(Stop(Some(Mistake { span, message: message.into(), help: help.into() })))
}

#[derive(Clone, Copy)]
enum Function {
    OfOne(Unary),
    OfTwo(Binary),
    OfMany(Binary),
    If,
}

const FUNCTIONS: [(&str, Function); 14] = [
    ("min", Function::OfMany(Binary::Min)),
    ("max", Function::OfMany(Binary::Max)),
    ("abs", Function::OfOne(Unary::Abs)),
    ("floor", Function::OfOne(Unary::Floor)),
    ("ceil", Function::OfOne(Unary::Ceil)),
    ("round", Function::OfOne(Unary::Round)),
    ("sqrt", Function::OfOne(Unary::Sqrt)),
    ("exp", Function::OfOne(Unary::Exp)),
    ("ln", Function::OfOne(Unary::Ln)),
    ("log", Function::OfOne(Unary::Ln)),
    ("log2", Function::OfOne(Unary::Log2)),
    ("log10", Function::OfOne(Unary::Log10)),
    ("pow", Function::OfTwo(Binary::Power)),
    ("if", Function::If),
];

/// Whether the syntax itself has a use for this name.
pub(in crate::scenario) fn is_keyword(name: &str) -> bool {
    ["and", "or", "not", "true", "false"].contains(&name) || FUNCTIONS.iter().any(|it| it.0 == name)
}

pub(in crate::scenario) fn parse(text: &str, names: Names<'_>) -> Result<Expression, Mistake> {
    let mut input = Input { input: LocatingSlice::new(text), state: State { names, depth: 0 } };
    let parsed = match text.char_indices().nth(limits::FORMULA_CHARACTERS) {
        Some((end, _)) => {
            let message = format!("the formula is longer than {} characters", limits::FORMULA_CHARACTERS);
            refuse(
                end..text.len(),
                message,
                "shorten it; a list in `constants` gives a number for each class",
            )
        }
        None => whole(&mut input).and_then(|formula| close(&mut input, "").map(|_| formula)),
    };
    parsed.map_err(|stop| stop.0.expect("`prefix` refuses whatever cannot begin a value"))
}

/// The next number, name or sign, which is empty at the end.
fn token<'a>(input: &mut Input<'a>) -> Parsed<(&'a str, Range<usize>)> {
    let digits = alt(((digit1, opt(('.', digit0))).void(), ('.', digit1).void()));
    let number = (digits, opt((one_of(['e', 'E']), opt(one_of(['+', '-'])), digit1))).take();
    let name = take_while(1.., is_in_name);
    let pair = alt(("<=", ">=", "==", "!=", "&&", "||", "**"));
    multispace0.parse_next(input)?;
    alt((number, name, pair, opt(any).take())).with_span().parse_next(input)
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Takes the next token, if it is `sign`.
fn sign(input: &mut Input<'_>, sign: &str) -> Parsed<Range<usize>> {
    token.verify_map(|(text, span)| (text == sign).then_some(span)).parse_next(input)
}

/// Takes the token that must follow a complete value, and returns its end.
fn close(input: &mut Input<'_>, wanted: &str) -> Parsed<usize> {
    let (text, span) = token(input)?;
    let help = match text {
        _ if text == wanted => return Ok(span.end),
        "" => {
            return refuse(
                span,
                format!("the formula ends before its `{wanted}`"),
                format!("add `{wanted}`"),
            );
        }
        ")" if wanted.is_empty() => "remove it, or add the `(` that it closes",
        "=" => "compare with `==`, `<=` or `>=`",
        "&" | "|" | "AND" | "OR" => "write `and` or `or`",
        "[" => "brackets are round, and a constant that is a list needs no index: it goes by the class",
        "if" | "then" | "else" => "write a choice as if(condition, a, b)",
        _ if Quantity::parse(&format!("1 {text}")).is_ok() && text.len() > 1 => {
            "a formula takes no units: `q`, `n` and `B` count cells"
        }
        _ if text == "(" || text.starts_with(is_in_name) => "put an operator before it, as in 2 * (B - n)",
        _ => "the operators are + - * / % ^ < <= > >= == != and or not",
    };
    refuse(span, format!("unexpected `{text}`"), help)
}

/// Opens a bracket or an operator at `span`.
fn descend(input: &mut Input<'_>, span: Range<usize>) -> Parsed<()> {
    input.state.depth += 1;
    if input.state.depth <= limits::FORMULA_DEPTH {
        return Ok(());
    }
    let message = format!("the formula is nested more than {} deep", limits::FORMULA_DEPTH);
    refuse(span, message, "use fewer brackets, signs and powers within each other")
}

fn ascend<T>(input: &mut Input<'_>, parsed: Parsed<T>) -> Parsed<T> {
    input.state.depth -= 1;
    parsed
}

fn whole(input: &mut Input<'_>) -> Parsed {
    expression(operand).prefix(prefix).infix(infix).postfix(question).parse_next(input)
}

fn prefix<'a>(input: &mut Input<'a>) -> Parsed<Prefix<Input<'a>, Expression, Stop>> {
    let (text, span) = token(input)?;
    let prefix = match text {
        "not" | "!" => Prefix(7, |input, a| ascend(input, unary(Unary::Not, a))),
        "-" => Prefix(15, |input, a| ascend(input, unary(Unary::Negate, a))),
        "+" => Prefix(15, |input, a| ascend(input, number(a))),
        "" => return refuse(span, "the formula ends too soon", "add a number or a name"),
        _ => return refuse(span, format!("unexpected `{text}`"), "put a number, a name or `(` here"),
    };
    descend(input, span).map(|()| prefix)
}

fn infix<'a>(input: &mut Input<'a>) -> Parsed<Infix<Input<'a>, Expression, Stop>> {
    let (text, span) = token(input)?;
    Ok(match text {
        "or" | "||" => Infix::Left(3, |_, a, b| choice(a, truth(true, b.span.clone()), condition(b)?)),
        "and" | "&&" => Infix::Left(5, |_, a, b| choice(a, condition(b.clone())?, truth(false, b.span))),
        "<" => Infix::Left(9, |_, a, b| binary(Binary::Less, a, b)),
        "<=" => Infix::Left(9, |_, a, b| binary(Binary::AtMost, a, b)),
        ">" => Infix::Left(9, |_, a, b| binary(Binary::Greater, a, b)),
        ">=" => Infix::Left(9, |_, a, b| binary(Binary::AtLeast, a, b)),
        "==" => Infix::Left(9, |_, a, b| binary(Binary::Equal, a, b)),
        "!=" => Infix::Left(9, |_, a, b| binary(Binary::Unequal, a, b)),
        "+" => Infix::Left(11, |_, a, b| binary(Binary::Add, a, b)),
        "-" => Infix::Left(11, |_, a, b| binary(Binary::Subtract, a, b)),
        "*" => Infix::Left(13, |_, a, b| binary(Binary::Multiply, a, b)),
        "/" => Infix::Left(13, |_, a, b| binary(Binary::Divide, a, b)),
        "%" => Infix::Left(13, |_, a, b| binary(Binary::Remainder, a, b)),
        // Nothing binds more tightly, so it is never put back once it has been counted.
        "^" | "**" => {
            descend(input, span)?;
            Infix::Right(17, |input, a, b| ascend(input, binary(Binary::Power, a, b)))
        }
        _ => return Err(Stop(None)),
    })
}

/// `condition ? a : b`
fn question<'a>(input: &mut Input<'a>) -> Parsed<Postfix<Input<'a>, Expression, Stop>> {
    sign(input, "?")?;
    Ok(Postfix(1, |input, condition| {
        let end = input.previous_token_end();
        descend(input, end - 1..end)?;
        let (a, _, b) = (whole(input)?, close(input, ":")?, whole(input)?);
        ascend(input, choice(condition, a, b))
    }))
}

fn operand(input: &mut Input<'_>) -> Parsed {
    let (text, span) = token(input)?;
    let term = match text {
        "(" => {
            descend(input, span.clone())?;
            let (inner, end) = (whole(input)?, close(input, ")")?);
            return ascend(input, Ok(Expression { span: span.start..end, ..inner }));
        }
        "true" | "false" => return Ok(truth(text == "true", span)),
        "and" | "or" | "not" => return Err(Stop(None)),
        _ if text.starts_with(|first: char| first.is_ascii_digit() || first == '.') => match text.parse() {
            Ok(number @ ..f64::INFINITY) => Term::Number(number),
            _ => {
                return refuse(
                    span,
                    format!("`{text}` is not a number in range"),
                    "write it as 2, 0.5 or 1e6",
                );
            }
        },
        _ if !text.starts_with(is_in_name) => return Err(Stop(None)),
        _ if is_keyword(text) => return call(input, text, span),
        _ => match (input.state.names)(text) {
            Ok(term) => term,
            Err(_) if sign(input, "(").is_ok() => {
                let help = suggestion(text, &FUNCTIONS.map(|it| it.0));
                return refuse(span, format!("unknown function `{text}`"), help);
            }
            Err(Refusal { message, help }) => return refuse(span, message, help),
        },
    };
    Ok(Expression { term, is_condition: false, span })
}

/// The rest of a call of the function whose `name` is at `span`.
fn call(input: &mut Input<'_>, name: &str, span: Range<usize>) -> Parsed {
    let function = FUNCTIONS.iter().find(|it| it.0 == name).map_or(Function::If, |it| it.1);
    let usage = match function {
        Function::OfOne(_) => format!("write {name}(a)"),
        Function::OfTwo(_) | Function::OfMany(_) => format!("write {name}(a, b)"),
        Function::If => format!("write {name}(condition, a, b)"),
    };
    let Some(bracket) = opt(|input: &mut Input<'_>| sign(input, "(")).parse_next(input)? else {
        return refuse(span, format!("`{name}` is a function"), usage);
    };
    descend(input, bracket)?;
    let arguments: Vec<_> =
        separated(1.., whole, |input: &mut Input<'_>| sign(input, ",")).parse_next(input)?;
    let (span, count) = (span.start..close(input, ")")?, arguments.len());
    let mut arguments = arguments.into_iter();
    let mut next = || arguments.next().expect("they were counted");
    let value = match (function, count) {
        (Function::OfOne(operator), 1) => unary(operator, next()),
        (Function::OfTwo(operator), 2) | (Function::OfMany(operator), 2..) => {
            (1..count).try_fold(next(), |a, _| binary(operator, a, next()))
        }
        (Function::If, 3) => choice(next(), next(), next()),
        _ => return refuse(span, format!("`{name}` has the wrong number of arguments"), usage),
    };
    ascend(input, value.map(|value| Expression { span, ..value }))
}

fn truth(holds: bool, span: Range<usize>) -> Expression {
    Expression { term: Term::Number(holds.into()), is_condition: true, span }
}

fn number(a: Expression) -> Parsed {
    match a.is_condition {
        true => refuse(a.span, "this is a condition, not a number", "to count it, write if(condition, 1, 0)"),
        false => Ok(a),
    }
}

fn condition(a: Expression) -> Parsed {
    match a.is_condition {
        true => Ok(a),
        false => refuse(a.span, "this is a number, not a condition", "compare it with another, as in q > 0"),
    }
}

fn unary(operator: Unary, a: Expression) -> Parsed {
    let a = if operator == Unary::Not { condition(a) } else { number(a) }?;
    let (is_condition, span) = (a.is_condition, a.span.clone());
    let term = match a.term {
        Term::Number(a) if a.is_finite() => Term::Number(operator.apply(a)),
        _ => Term::Unary(operator, Box::new(a)),
    };
    Ok(Expression { term, is_condition, span })
}

fn binary(operator: Binary, a: Expression, b: Expression) -> Parsed {
    let span = a.span.start..b.span.end;
    if operator.compares() && a.is_condition && !b.is_condition {
        return refuse(span, "comparisons cannot be chained", "write a < b and b < c");
    }
    let (a, mut b) = (number(a)?, number(b)?);
    // A divisor that is 0 in every state is a slip, and no limit of anything.
    let divisors = match &mut b.term {
        Term::Number(number) if operator == Binary::Divide => std::slice::from_mut(number),
        Term::ByClass(numbers) if operator == Binary::Divide => numbers,
        _ => &mut [][..],
    };
    divisors.iter_mut().filter(|divisor| **divisor == 0.0).for_each(|divisor| *divisor = f64::NAN);
    let term = match (&a.term, &b.term) {
        (&Term::Number(a), &Term::Number(b)) if a.is_finite() && b.is_finite() => {
            Term::Number(operator.apply(a, b))
        }
        _ => Term::Binary(operator, Box::new([a, b])),
    };
    Ok(Expression { term, is_condition: operator.compares(), span })
}

fn choice(test: Expression, a: Expression, b: Expression) -> Parsed {
    let (test, is_condition) = (condition(test)?, a.is_condition);
    let b = if is_condition { condition(b) } else { number(b) }?;
    let span = test.span.start..b.span.end;
    Ok(Expression { term: Term::If(Box::new([test, a, b])), is_condition, span })
}
