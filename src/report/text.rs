//! Keeps users' text harmless.

/// Makes text stay text, in HTML and SVG alike.
pub(super) fn escape(text: &str) -> String {
    // XML has no way to write these characters at all.
    let text =
        text.replace(|c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}'), " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
