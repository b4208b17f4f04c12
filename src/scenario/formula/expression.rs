//! A formula as a tree, and its value in one state. A condition is 1 if it holds, and else 0.

use std::ops::{Index, IndexMut, Range};

/// What a formula may know of the switch. docs/slot.md defines each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variable {
    Queue,
    Taken,
    Buffer,
    Class,
    Port,
    Ports,
    Reserved,
    Busy,
    Longest,
    Size,
    Bytes,
}

impl Variable {
    pub(in crate::scenario) const NAMED: [(Self, &'static str); 11] = [
        (Self::Queue, "q"),
        (Self::Taken, "n"),
        (Self::Buffer, "B"),
        (Self::Class, "class"),
        (Self::Port, "port"),
        (Self::Ports, "ports"),
        (Self::Reserved, "reserved"),
        (Self::Busy, "busy"),
        (Self::Longest, "longest"),
        (Self::Size, "size"),
        (Self::Bytes, "bytes"),
    ];
}

/// One for each variable.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Values<T = f64>(pub(super) [T; Variable::NAMED.len()]);

impl<T> Index<Variable> for Values<T> {
    type Output = T;

    fn index(&self, variable: Variable) -> &T {
        &self.0[variable as usize]
    }
}

impl<T> IndexMut<Variable> for Values<T> {
    fn index_mut(&mut self, variable: Variable) -> &mut T {
        &mut self.0[variable as usize]
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::scenario) struct Expression {
    pub(in crate::scenario) term: Term,
    pub(in crate::scenario) is_condition: bool,
    /// Its bytes in the formula's text.
    pub(in crate::scenario) span: Range<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::scenario) enum Term {
    Number(f64),
    ByClass(Vec<f64>),
    Variable(Variable),
    Unary(Unary, Box<Expression>),
    Binary(Binary, Box<[Expression; 2]>),
    /// A condition, the value if it holds, and the value if not. It also stands for `and` and `or`.
    If(Box<[Expression; 3]>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::scenario) enum Unary {
    Not,
    Negate,
    Abs,
    Floor,
    Ceil,
    Round,
    Sqrt,
    Exp,
    Ln,
    Log2,
    Log10,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::scenario) enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Min,
    Max,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
}

impl Unary {
    #[inline]
    pub(super) fn apply(self, a: f64) -> f64 {
        match self {
            Self::Not => 1.0 - a,
            Self::Negate => -a,
            Self::Abs => a.abs(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Round => a.round(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Ln => a.ln(),
            Self::Log2 => a.log2(),
            Self::Log10 => a.log10(),
        }
    }
}

impl Binary {
    pub(super) fn compares(self) -> bool {
        matches!(
            self,
            Self::Less | Self::AtMost | Self::Greater | Self::AtLeast | Self::Equal | Self::Unequal
        )
    }

    /// NaN where it has no value.
    #[inline]
    pub(super) fn apply(self, a: f64, b: f64) -> f64 {
        // Two infinities may stand for different numbers that overflowed, so they do not compare.
        let truth = |holds: bool| if (a - b).is_nan() { f64::NAN } else { f64::from(holds) };
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            // Adding 0 turns -0 into 0, whose sign would else decide that of an infinity.
            Self::Divide => a / (b + 0.0),
            Self::Power => (a + 0.0).powf(b),
            Self::Remainder => a.rem_euclid(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Less => truth(a < b),
            Self::AtMost => truth(a <= b),
            Self::Greater => truth(a > b),
            Self::AtLeast => truth(a >= b),
            Self::Equal => truth(a == b),
            Self::Unequal => truth(a != b),
        }
    }
}

impl Expression {
    /// Half of all nodes are leaves, and need no call.
    #[inline(always)]
    pub(super) fn value(&self, values: &Values) -> f64 {
        match self.term {
            Term::Number(number) => number,
            Term::Variable(variable) => values[variable],
            _ => self.computed(values),
        }
    }

    fn computed(&self, values: &Values) -> f64 {
        match &self.term {
            Term::Number(number) => *number,
            Term::Variable(variable) => values[*variable],
            Term::ByClass(numbers) => numbers[values[Variable::Class] as usize],
            Term::Unary(operator, a) => operator.apply(a.value(values)),
            Term::Binary(operator, parts) => operator.apply(parts[0].value(values), parts[1].value(values)),
            Term::If(parts) => parts[if parts[0].value(values) == 1.0 { 1 } else { 2 }].value(values),
        }
    }

    pub(super) fn parts(&self) -> &[Self] {
        match &self.term {
            Term::Number(_) | Term::ByClass(_) | Term::Variable(_) => &[],
            Term::Unary(_, part) => std::slice::from_ref(&**part),
            Term::Binary(_, parts) => &parts[..],
            Term::If(parts) => &parts[..],
        }
    }

    /// The first part of it that depends on `variable`.
    pub(in crate::scenario) fn find(&self, variable: Variable) -> Option<&Self> {
        match &self.term {
            Term::ByClass(_) => (variable == Variable::Class).then_some(self),
            Term::Variable(own) => (variable == *own).then_some(self),
            _ => self.parts().iter().find_map(|part| part.find(variable)),
        }
    }

    pub(super) fn uses(&self, variable: Variable) -> bool {
        self.find(variable).is_some()
    }
}
