//! The imports of `src/` follow the layers in docs/architecture.md, and make no rings.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;

/// Each top-level module, with all that it may import.
const LAYERS: &[(&str, &str)] = &[
    ("files", ""),
    ("parallel", ""),
    ("progress", ""),
    ("metrics", ""),
    ("prices", ""),
    ("meter", "prices progress"),
    ("numeric", "meter prices"),
    ("scenario", "numeric metrics"),
    ("trace", "progress metrics scenario"),
    ("stats", "metrics"),
    ("sim", "files parallel prices progress metrics numeric scenario trace stats"),
    ("analytic", "metrics meter numeric prices scenario"),
    ("study", "files parallel progress metrics meter numeric scenario trace stats sim analytic"),
    ("report", "files metrics"),
    ("cli", "files parallel progress metrics meter numeric scenario trace stats sim analytic study report"),
];
/// Each imports only those before it.
const SIM: &[&str] = &[
    "error",
    "random",
    "vectors",
    "state",
    "traffic",
    "switch",
    "engine",
    "record",
    "accelerator",
    "splitting",
    "run",
];

/// The steps of a path; from the crate's root, once it is resolved.
type Steps = Vec<String>;

#[derive(Default)]
struct Module {
    /// Those in files of their own.
    children: Vec<String>,
    /// Every path that it writes.
    paths: Vec<Steps>,
    /// The path behind each name that a `use` brings in.
    names: BTreeMap<String, Steps>,
    globs: Vec<Steps>,
    /// The items that it declares.
    items: BTreeSet<String>,
}

struct Crate(BTreeMap<Steps, Module>);

fn is_word(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphanumeric() || c == '_')
}

/// The length of the comment or literal that `code` begins with, if it does.
fn prose_length(code: &str) -> Option<usize> {
    let through =
        |from: usize, end: &str| code[from..].find(end).map_or(code.len(), |at| from + at + end.len());
    let hashes = code.strip_prefix('r').map(|rest| rest.len() - rest.trim_start_matches('#').len());
    match code.as_bytes() {
        [b'/', b'/', ..] => Some(through(2, "\n")),
        [b'/', b'*', ..] => Some(through(2, "*/")),
        [b'\'', b'\\', ..] => Some(through(3, "'")),
        [b'\'', _, b'\'', ..] => Some(3),
        [b'"', rest @ ..] => {
            let mut escaped = false;
            let end = rest.iter().position(|&byte| {
                let ends = byte == b'"' && !escaped;
                escaped = byte == b'\\' && !escaped;
                ends
            });
            end.map(|end| end + 2)
        }
        _ => hashes
            .filter(|hashes| code[1 + hashes..].starts_with('"'))
            .map(|hashes| through(2 + hashes, &format!("\"{}", "#".repeat(hashes)))),
    }
}

/// Words, `::` and single signs, without comments and literals.
fn tokens(mut code: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    while let Some(first) = code.chars().next() {
        let prose = prose_length(code);
        let word = code.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(code.len());
        let sign = if code.starts_with("::") { 2 } else { first.len_utf8() };
        let (token, rest) = code.split_at(prose.unwrap_or(word.max(sign)));
        tokens.extend((prose.is_none() && !first.is_whitespace()).then_some(token));
        code = rest;
    }
    tokens
}

/// What follows the item that `tokens` begin with.
fn after_item<'a>(tokens: &'a [&'a str]) -> &'a [&'a str] {
    let mut depth = 0;
    let end = tokens.iter().position(|&token| {
        depth += i32::from(matches!(token, "{" | "[" | "(")) - i32::from(matches!(token, "}" | "]" | ")"));
        depth <= 0 && matches!(token, ";" | "}")
    });
    &tokens[end.map_or(tokens.len(), |end| end + 1)..]
}

impl Module {
    fn read(code: &str) -> Self {
        let (mut module, tokens) = (Self::default(), tokens(code));
        let mut rest = &tokens[..];
        loop {
            rest = match rest {
                [] => return module,
                ["#", "[", "cfg", "(", "test", ")", "]", rest @ ..] => after_item(rest),
                ["pub", "(", rest @ ..] => &rest[rest.iter().position(|&token| token == ")").unwrap()..],
                ["mod", child, ";", rest @ ..] => {
                    module.children.push((*child).to_owned());
                    rest
                }
                ["use", first, ..] if is_word(first) => module.read_path(&rest[1..], Vec::new(), true),
                [first, "::", ..] if is_word(first) => module.read_path(rest, Vec::new(), false),
                ["struct" | "enum" | "trait" | "type" | "fn" | "const" | "static", name, ..] => {
                    module.items.insert((*name).to_owned());
                    &rest[1..]
                }
                [_, rest @ ..] => rest,
            };
        }
    }

    /// Reads a path, or in a `use` a tree of them, and returns what follows.
    fn read_path<'a>(&mut self, mut rest: &'a [&'a str], mut path: Steps, is_use: bool) -> &'a [&'a str] {
        while let [step, "::", after @ ..] = rest {
            path.push((*step).to_owned());
            rest = after;
        }
        match rest[0] {
            "{" => {
                while rest[0] != "}" {
                    rest = if rest[1] == "}" {
                        &rest[1..]
                    } else {
                        self.read_path(&rest[1..], path.clone(), is_use)
                    };
                }
                return &rest[1..];
            }
            "*" => self.globs.push(path.clone()),
            "self" => {}
            last => path.push(last.to_owned()),
        }
        let (name, rest) = match rest {
            [_, "as", name, rest @ ..] => (*name, rest),
            _ => (path.last().unwrap().as_str(), &rest[1..]),
        };
        if is_use && !self.globs.contains(&path) {
            self.names.insert(name.to_owned(), path.clone());
        }
        self.paths.push(path);
        rest
    }
}

impl Crate {
    /// From files by their paths in `src/`. Only those that `lib.rs` leads to outside tests count.
    fn read(file: &dyn Fn(&str) -> Option<String>) -> Self {
        let (mut modules, mut waiting) = (BTreeMap::new(), vec![Steps::new()]);
        while let Some(path) = waiting.pop() {
            let name = if path.is_empty() { "lib".to_owned() } else { path.join("/") };
            let code = file(&format!("{name}.rs")).unwrap_or_else(|| panic!("there is no {name}.rs"));
            let module = Module::read(&code);
            waiting.extend(
                module.children.iter().map(|child| [&path[..], std::slice::from_ref(child)].concat()),
            );
            modules.insert(path, module);
        }
        Self(modules)
    }

    /// The module that declares what `path` means in `from`, whatever re-exports lie between. For a
    /// name that is local or from another crate, that is the module that imports it.
    fn resolve(&self, from: &[String], path: &[String], depth: usize) -> Steps {
        let (Some((step, rest)), 1..) = (path.split_first(), depth) else { return from.to_vec() };
        let module = &self.0[from];
        let through = |prefix: &[String], rest| self.resolve(from, &[prefix, rest].concat(), depth - 1);
        match step.as_str() {
            "crate" => self.resolve(&[], rest, depth),
            "super" => self.resolve(&from[..from.len().saturating_sub(1)], rest, depth),
            "self" => self.resolve(from, rest, depth),
            _ if module.children.contains(step) => self.resolve(&[from, &path[..1]].concat(), rest, depth),
            _ if module.names.contains_key(step) => through(&module.names[step], rest),
            _ if module.items.contains(step) => from.to_vec(),
            _ => (module.globs.iter().map(|glob| through(glob, path)))
                .find(|owner| self.0[owner].items.contains(step))
                .unwrap_or_else(|| from.to_vec()),
        }
    }

    /// Which module imports which.
    fn imports(&self) -> BTreeSet<(Steps, Steps)> {
        let pairs =
            self.0.iter().flat_map(|(from, module)| module.paths.iter().map(move |path| (from, path)));
        pairs.map(|(from, path)| (from.clone(), self.resolve(from, path, 6))).collect()
    }

    fn against_the_order(&self) -> Vec<String> {
        let layer = |name: &str| LAYERS.iter().find(|layer| layer.0 == name);
        let rank = |name: &str| SIM.iter().position(|&row| row == name);
        let unplaced = self.0.keys().filter(|path| match &path[..] {
            [top] => layer(top).is_none(),
            [top, row] => top == "sim" && rank(row).is_none(),
            _ => false,
        });
        let upward = self.imports().into_iter().filter(|(from, to)| match (&from[..], &to[..]) {
            ([from, ..], [to, ..]) if from != to => {
                layer(from).is_some_and(|layer| !layer.1.split(' ').any(|allowed| allowed == to))
            }
            ([top, from, ..], [_, to, ..]) => top == "sim" && rank(from) < rank(to),
            _ => false,
        });
        (unplaced.map(|path| format!("{} has no place in the order", path.join("::"))))
            .chain(upward.map(|(from, to)| format!("{} imports {}", from.join("::"), to.join("::"))))
            .collect()
    }

    /// The shortest ring through each module that is on one. A module imports all that its children do.
    fn rings(&self) -> BTreeSet<String> {
        let mut siblings: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
        for (from, to) in self.imports() {
            if let Some(fork @ 1..) = from.iter().zip(&to).position(|(from, to)| from != to) {
                siblings.entry(from[..=fork].join("::")).or_default().insert(to[..=fork].join("::"));
            }
        }
        let ring_through = |start: &String| {
            let (mut trails, mut seen) = (VecDeque::from([vec![start.as_str()]]), BTreeSet::new());
            while let Some(mut trail) = trails.pop_front() {
                for next in siblings.get(trail[trail.len() - 1]).into_iter().flatten() {
                    if next == start {
                        let first = (0..trail.len()).min_by_key(|&place| trail[place])?;
                        trail.rotate_left(first);
                        return Some(format!("{} -> {}", trail.join(" -> "), trail[0]));
                    }
                    trails.extend(seen.insert(next).then(|| [&trail[..], &[next]].concat()));
                }
            }
            None
        };
        siblings.keys().filter_map(ring_through).collect()
    }
}

fn slotwise() -> Crate {
    let src = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    Crate::read(&|name| std::fs::read_to_string(src.join(name)).ok())
}

fn made_up(files: &[(&str, &str)]) -> Crate {
    Crate::read(&|name| files.iter().find(|file| file.0 == name).map(|file| file.1.to_owned()))
}

#[test]
fn imports_follow_the_order_of_the_layers() {
    let found = slotwise().against_the_order();
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn siblings_make_no_rings() {
    let found = slotwise().rings();
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn a_ring_is_caught_however_it_is_written() {
    let rings = |closing: &str| {
        let files = [
            ("lib.rs", "mod trace; pub use trace::Renamed;"),
            ("trace.rs", "mod a; mod b; mod c; #[cfg(test)] mod tests; pub use a::A as Renamed; use a::*;"),
            ("trace/a.rs", "use super::{b::{self, B},}; pub struct A; pub fn globbed() {}"),
            ("trace/b.rs", "mod inner; pub struct B;"),
            ("trace/b/inner.rs", "fn f() { crate::trace::c::g::<u8>() }"),
            ("trace/c.rs", closing),
        ];
        Vec::from_iter(made_up(&files).rings())
    };
    for closing in [
        "use super::a::A;",
        "use super::Renamed;",
        "use crate::{Renamed as Again};",
        "use super::globbed;",
        "use crate::trace; fn g(_: trace::Renamed) {}",
        "fn g<'a>() { ('\"', \"\\\\\", super::a::A) }",
    ] {
        assert_eq!(rings(closing), ["trace::a -> trace::b -> trace::c -> trace::a"], "{closing}");
    }
    for harmless in [
        "// use super::a::A;",
        "const TEXT: &str = \"\\\" super::a::A\";",
        "const TEXT: &str = r#\"\" super::a::A\"#;",
        "#[cfg(test)] mod tests { use crate::trace::a::A; }",
    ] {
        assert!(rings(harmless).is_empty(), "{harmless}");
    }
}

#[test]
fn an_import_against_the_order_is_caught() {
    let files = [
        ("lib.rs", "mod analytic; mod sim; mod stray; pub use sim::Simulation;"),
        ("analytic.rs", "use crate::Simulation;"),
        ("stray.rs", ""),
        ("sim.rs", "mod engine; mod run; pub use run::Simulation;"),
        ("sim/engine.rs", "use super::Simulation; use crate::analytic;"),
        ("sim/run.rs", "use super::engine; pub struct Simulation;"),
    ];
    assert_eq!(
        made_up(&files).against_the_order(),
        [
            "stray has no place in the order",
            "analytic imports sim::run",
            "sim::engine imports analytic",
            "sim::engine imports sim::run",
        ]
    );
}
