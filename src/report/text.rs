//! Keeps users' text harmless.

/// Makes text stay text, in HTML and SVG alike.
pub(super) fn escape(text: &str) -> String {
    // XML has no way to write these characters at all.
    let text =
        text.replace(|c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

/// A user's name that would stretch a table loses its middle.
pub(super) fn shortened(name: &str) -> String {
    const LONGEST_NAME: usize = 36;
    let (all, half) = (Vec::from_iter(name.chars()), LONGEST_NAME / 2);
    if all.len() <= LONGEST_NAME {
        return name.to_owned();
    }
    all[..half].iter().chain(&['…']).chain(&all[all.len() + 1 - half..]).collect()
}
