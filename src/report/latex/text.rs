//! Text and numbers as LaTeX that pdfLaTeX takes with no package, and with its default fonts.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::decompose_canonical;

use crate::metrics::printable;

#[rustfmt::skip]
const SIGNS: &[(char, &str)] = &[
    ('\\', r"\textbackslash{}"), ('~', r"\textasciitilde{}"), ('^', r"\textasciicircum{}"), ('`', r"\textasciigrave{}"),
    ('<', r"\textless{}"), ('>', r"\textgreater{}"), ('|', r"\textbar{}"), ('"', r"{\ttfamily\char34}"),
    ('\u{a0}', "~"), ('–', r"\textendash{}"), ('—', r"\textemdash{}"), ('…', r"\ldots{}"), ('†', r"\dag{}"), ('§', r"\S{}"),
    ('‘', r"\textquoteleft{}"), ('’', r"\textquoteright{}"), ('“', r"\textquotedblleft{}"), ('”', r"\textquotedblright{}"),
    ('ß', r"\ss{}"), ('æ', r"\ae{}"), ('Æ', r"\AE{}"), ('œ', r"\oe{}"), ('Œ', r"\OE{}"), ('ø', r"\o{}"), ('Ø', r"\O{}"),
    ('ł', r"\l{}"), ('Ł', r"\L{}"), ('ı', r"\i{}"),
    ('±', r"$\pm$"), ('×', r"$\times$"), ('−', "$-$"), ('·', r"$\cdot$"), ('≤', r"$\le$"), ('≥', r"$\ge$"), ('≈', r"$\approx$"),
    ('≠', r"$\ne$"), ('→', r"$\to$"), ('∞', r"$\infty$"), ('°', r"$^\circ$"), ('²', "$^2$"), ('³', "$^3$"), ('µ', r"$\mu$"),
];

/// From alpha to omega, as Unicode orders them.
const GREEK: &str = r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega";
const GREEK_CAPITALS: &str =
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X \Psi \Omega";

/// Each combining accent, with its command.
#[rustfmt::skip]
const ACCENTS: &[(char, char)] = &[
    ('\u{300}', '`'), ('\u{301}', '\''), ('\u{302}', '^'), ('\u{303}', '~'), ('\u{304}', '='), ('\u{306}', 'u'), ('\u{307}', '.'),
    ('\u{308}', '"'), ('\u{30a}', 'r'), ('\u{30b}', 'H'), ('\u{30c}', 'v'), ('\u{323}', 'd'), ('\u{327}', 'c'),
];

fn look_up<T: Copy>(table: &[(char, T)], character: char) -> Option<T> {
    table.iter().find(|(known, _)| *known == character).map(|(_, found)| *found)
}

/// A Latin letter with one accent.
fn accented(character: char) -> Option<String> {
    let mut parts = Vec::new();
    decompose_canonical(character, |part| parts.push(part));
    let [letter @ ('a'..='z' | 'A'..='Z'), accent] = parts[..] else { return None };
    let command = look_up(ACCENTS, accent)?;
    let is_dotless = matches!(letter, 'i' | 'j') && !matches!(command, 'c' | 'd');
    Some(format!("\\{command}{{{}{letter}}}", if is_dotless { "\\" } else { "" }))
}

/// Makes text stay text.
pub(super) fn escape(text: &str) -> String {
    let characters = Vec::from_iter(printable(text).nfc());
    let one = |(index, &character): (usize, &char)| {
        let greek = |names: &str, first: char| {
            format!("${}$", names.split(' ').nth(character as usize - first as usize).unwrap_or_default())
        };
        match character {
            _ if let Some(sign) = look_up(SIGNS, character) => sign.to_owned(),
            '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!("\\{character}"),
            // The end of the row before would take these for its options.
            '[' | '*' => format!("{{{character}}}"),
            // Twice these would be a ligature.
            '-' | '\'' | ',' if characters.get(index + 1) == Some(&character) => format!("{character}{{}}"),
            ' '..='~' => character.to_string(),
            'α'..='ω' => greek(GREEK, 'α'),
            'Α'..='Ω' => greek(GREEK_CAPITALS, 'Α'),
            // Only XeTeX and LuaTeX have \Umathchar, and fonts that may have this character.
            _ => accented(character).unwrap_or_else(|| {
                format!(
                    "\\ifdefined\\Umathchar{{}}{character}\\else{{[U+{:04X}]}}\\fi{{}}",
                    u32::from(character)
                )
            }),
        }
    };
    characters.iter().enumerate().map(one).collect()
}

/// The digits and the power of ten, if `word` is a number.
fn number(word: &str) -> Option<(&str, Option<&str>)> {
    let (digits, power) = word.split_once('e').map_or((word, None), |(digits, power)| (digits, Some(power)));
    let is_numeral = |text: &str| text.ends_with(|c: char| c.is_ascii_digit()) && text.parse::<f64>().is_ok();
    (is_numeral(digits) && !digits.contains('E') && power.is_none_or(|power| power.parse::<i16>().is_ok()))
        .then_some((digits, power))
}

fn formula(digits: &str, power: Option<&str>) -> String {
    power.map_or(format!("${digits}$"), |power| format!("${digits} \\times 10^{{{power}}}$"))
}

/// A table's entry. If it is all figures, as the tables word them, those are set as formulas.
pub(super) fn cell(text: &str) -> String {
    const WORDS: &[&str] = &[
        "to",
        "(up",
        "at",
        "least",
        "in",
        "this",
        "run",
        "unresolved,",
        "high)",
        "higher)",
        "lower)",
        "low)",
        "high",
        "low",
        "†",
        "(at",
        "(unresolved,",
        "(unresolved)",
    ];
    let (words, mut parts) = (Vec::from_iter(text.split(' ')), Vec::new());
    let mut rest = &words[..];
    while let [word, later @ ..] = rest {
        let core = word.trim_start_matches('(').trim_end_matches([')', '%', 'x']);
        rest = match (number(core), later) {
            (Some((value, power)), ["±", half, later @ ..])
                if core == *word
                    && let Some((half, _)) = number(half).filter(|half| half.1 == power) =>
            {
                let both = format!("{value} \\pm {half}");
                parts.push(formula(&if power.is_some() { format!("({both})") } else { both }, power));
                later
            }
            (Some((digits, power)), _) => {
                let (before, after) = word.split_once(core).unwrap_or_default();
                parts.push(format!("{before}{}{}", formula(digits, power), escape(&after.replace('x', "×"))));
                later
            }
            (None, _) if WORDS.contains(word) || matches!(*word, "±" | "<") => {
                parts.push(escape(word));
                later
            }
            (None, _) => return escape(text),
        };
    }
    parts.join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_become_formulas_and_names_stay_text() {
        for (text, latex) in [
            ("2.71e-10 ± 0.25e-10", r"$(2.71 \pm 0.25) \times 10^{-10}$"),
            ("-0.0627 ± 0.0027 (-75.3%)", r"$-0.0627 \pm 0.0027$ ($-75.3$\%)"),
            ("unresolved, < 1.9e-8", r"unresolved, \textless{} $1.9 \times 10^{-8}$"),
            ("0.2 (11x high)", r"$0.2$ ($11$$\times$ high)"),
            ("4e-6 (unresolved)", r"$4 \times 10^{-6}$ (unresolved)"),
            ("rack 1e5", "rack 1e5"),
            ("inf", "inf"),
            (r"[a]_b & 5% \input{x}", r"{[}a]\_b \& 5\% \textbackslash{}input\{x\}"),
            ("Müller--α, 5 µs", r#"M\"{u}ller-{}-$\alpha$, 5 $\mu$s"#),
        ] {
            assert_eq!(cell(text), latex);
        }
    }
}
