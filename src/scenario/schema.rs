//! The scenario grammar as a JSON Schema, for editors.

use serde_json::{Map, Value, json};

use super::grammar::{Key, SCENARIO, Shape};

/// A JSON Schema (draft 7) of scenario files. It knows keys and shapes, not ranges.
pub(crate) fn json_schema() -> Value {
    let mut schema = describe(&SCENARIO);
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "slotwise scenario".into();
    schema["required"] = json!(["switch"]);
    schema
}

fn describe(shape: &Shape) -> Value {
    match shape {
        Shape::Count => json!({ "type": "integer", "minimum": 0 }),
        Shape::Number => json!({ "type": "number" }),
        Shape::Text => json!({ "type": "string" }),
        Shape::Flag => json!({ "type": "boolean" }),
        Shape::Any => json!({}),
        Shape::Word(words) => {
            one_of_words(&Vec::from_iter(words.iter().flat_map(|word| word.names).copied()))
        }
        Shape::List(item) => json!({ "type": "array", "items": describe(item) }),
        Shape::OneOrList(item) => json!({ "anyOf": [describe(item), describe(&Shape::List(item))] }),
        Shape::Table(keys) => table(keys.iter()),
        Shape::Tagged { kinds, common } => {
            let mut forms = Vec::new();
            for kind in *kinds {
                let mut form = table(kind.keys.iter().chain(*common));
                form["properties"]["kind"] = one_of_words(kind.names);
                form["required"] = json!(["kind"]);
                forms.push(form);
                if common.is_empty() {
                    forms.push(one_of_words(kind.names));
                }
            }
            json!({ "anyOf": forms })
        }
    }
}

/// The list gives editors their completions; the pattern lets any letter case through.
fn one_of_words(words: &[&str]) -> Value {
    let any_case = |c: char| match c {
        '-' => "[-_ ]".to_owned(),
        _ => format!("[{c}{}]", c.to_ascii_uppercase()),
    };
    let patterns: Vec<String> = words.iter().map(|word| word.chars().map(any_case).collect()).collect();
    json!({ "anyOf": [{ "enum": words }, { "type": "string", "pattern": format!("^({})$", patterns.join("|")) }] })
}

fn table<'a>(keys: impl Iterator<Item = &'a Key>) -> Value {
    let properties: Map<String, Value> = keys
        .map(|key| {
            let mut property = describe(&key.shape);
            property["description"] = key.about.into();
            (key.name.to_owned(), property)
        })
        .collect();
    json!({ "type": "object", "properties": properties, "additionalProperties": false })
}
