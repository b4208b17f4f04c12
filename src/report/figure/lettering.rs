//! Fits a figure's words into the room that they have.

use crate::metrics::printable;
use crate::report::drawing::{Anchor, Colour, Style, Text, text_width};

pub(super) const PLAIN: Style = Style { size: 13.0, bold: false, colour: Colour::INK };
pub(super) const TITLE: Style = Style { size: 14.0, bold: true, ..PLAIN };
pub(super) const SMALL: Style = Style { size: 11.5, ..PLAIN };
pub(super) const NOTE: Style = Style { colour: Colour(0x57606a), ..SMALL };

impl Style {
    /// With room to spare, since a viewer of SVG may use a wider font.
    pub(super) fn width(self, text: &str) -> f32 {
        1.06 * text_width(text, self.size, self.bold)
    }

    pub(super) fn line_height(self) -> f32 {
        (1.25 * self.size).round()
    }

    pub(super) fn text(self, content: &str, x: f32, y: f32, anchor: Anchor) -> Text {
        Text {
            content: content.to_owned(),
            exponent: String::new(),
            x,
            y,
            anchor,
            style: self,
            upward: false,
        }
    }

    /// At most `most` lines that are no wider than `room`. What is left over becomes an ellipsis.
    pub(super) fn wrap(self, text: &str, room: f32, most: usize) -> Vec<String> {
        let (text, mut lines) = (printable(text), Vec::new());
        let mut rest = text.trim();
        while !rest.is_empty() && lines.len() < most {
            let fitting = |room: f32| {
                let mut width = 0.0;
                let overflows = |&(at, character): &(usize, char)| {
                    width += self.width(character.encode_utf8(&mut [0; 4]));
                    at > 0 && width > room
                };
                rest.char_indices().find(overflows).map_or(rest.len(), |(at, _)| at)
            };
            let end = fitting(room);
            if end < rest.len() && lines.len() + 1 == most {
                lines.push(format!("{}…", rest[..fitting(room - self.width("…"))].trim_end()));
                break;
            }
            let is_whole = end == rest.len() || rest[end..].starts_with(' ');
            let end =
                rest[..end].rfind([' ', '-']).filter(|&at| at > 0 && !is_whole).map_or(end, |at| at + 1);
            lines.push(rest[..end].trim_end().to_owned());
            rest = rest[end..].trim_start();
        }
        lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_wrap_and_what_is_left_is_cut() {
        let room = PLAIN.width("longest-queue-") + 1.0;
        assert_eq!(PLAIN.wrap("longest-queue-drop", room, 2), ["longest-queue-", "drop"]);
        let cut = PLAIN.wrap(&"W".repeat(500), room, 2);
        assert!(cut.len() == 2 && cut[1].ends_with('…') && cut.iter().all(|line| PLAIN.width(line) <= room));
        assert_eq!(PLAIN.wrap("", room, 2), [""; 0]);
    }
}
