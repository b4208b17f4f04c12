//! Runs every command and scenario that the manual shows.
#![cfg(unix)]

use std::path::{Path, PathBuf};

use slotwise::ScenarioFile;

use crate::support::{Desk, project};

fn pages(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| if path.is_dir() { pages(&path) } else { vec![path] })
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .collect()
}

fn manual() -> impl Iterator<Item = (PathBuf, String)> {
    pages(&project("docs"))
        .into_iter()
        .chain([project("README.md")])
        .map(|path| (path.clone(), std::fs::read_to_string(path).unwrap()))
}

/// Each fenced block's language and text.
fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n'))
}

/// A page's `sh` blocks run in order in one empty folder, and a `text` block after one must be part
/// of what it prints. Left out here are the cargo and pip commands, the full `validate` and `submit`;
/// `.ci/run` installs with both, runs the quick suites, and starts a Slurm for `submit`.
fn run_pages(with_gnu_parallel: bool) -> usize {
    let (mut commands, mut outdated) = (0, Vec::new());
    for (path, page) in manual().filter(|(_, page)| page.contains("parallel slotwise") == with_gnu_parallel) {
        let (desk, mut printed) = (Desk::empty(), None);
        for (language, text) in blocks(&page) {
            match (language, printed.take()) {
                ("sh", _) => {
                    let elsewhere = |line: &&str| {
                        line.starts_with("cargo ")
                            || line.starts_with("pip ")
                            || line.starts_with(".ci/")
                            || line.starts_with("slotwise submit")
                            || line.starts_with("slotwise validate --out results")
                    };
                    let in_clone = format!("slotwise run {}/", project("scenarios").display());
                    let text = text.replace("cargo run --release -- run scenarios/", &in_clone);
                    let script: Vec<&str> = text.lines().filter(|line| !elsewhere(line)).collect();
                    let ran = desk.shell(&script.join("\n"));
                    assert_eq!(ran.code, Some(0), "{}:\n{text}\n{}", path.display(), ran.err);
                    commands += script.len();
                    // Whether work says that it goes on depends on the machine.
                    let said =
                        ran.err.split_inclusive('\n').filter(|line| !line.starts_with("note: still at work"));
                    printed = Some(ran.out + &String::from_iter(said));
                }
                ("text", Some(printed)) if !printed.contains(text) => outdated
                    .push(format!("{} shows:\n{text}\nbut the command prints:\n{printed}", path.display())),
                _ => {}
            }
        }
    }
    assert!(outdated.is_empty(), "{}", outdated.join("\n"));
    commands
}

#[test]
#[ignore = "slow; .ci/run has it"]
fn every_command_runs_and_prints_what_is_shown() {
    assert!(run_pages(false) > 20);
}

#[test]
#[ignore = "needs GNU parallel"]
fn the_commands_for_many_machines_run() {
    assert!(run_pages(true) > 3);
}

#[test]
fn every_whole_scenario_is_valid_and_every_link_leads_somewhere() {
    for (path, page) in manual() {
        for (_, text) in blocks(&page).filter(|(language, text)| {
            *language == "toml"
                && text.contains("switch]")
                && (text.contains("traffic]") || text.contains("circuit]"))
        }) {
            ScenarioFile::parse(text)
                .and_then(|file| file.check())
                .unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        }
        for target in page
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split([')', '#']).next())
            .filter(|target| !target.contains("://"))
        {
            assert!(path.parent().unwrap().join(target).exists(), "{} links to {target}", path.display());
        }
    }
}

#[test]
fn the_scenario_reference_names_every_key() {
    fn keys(schema: &serde_json::Value, found: &mut Vec<String>) {
        found.extend(
            schema["properties"].as_object().into_iter().flat_map(|properties| properties.keys().cloned()),
        );
        schema
            .as_object()
            .into_iter()
            .flat_map(|fields| fields.values())
            .chain(schema.as_array().into_iter().flatten())
            .for_each(|inner| keys(inner, found));
    }
    let (mut found, reference) = (Vec::new(), std::fs::read_to_string(project("docs/scenario.md")).unwrap());
    keys(&Desk::empty().json("schema"), &mut found);
    let spellings = |key: &str| [format!("`{key}`"), format!("{key}]`"), format!("{key}]]`")];
    found.retain(|key| !spellings(key).iter().any(|spelling| reference.contains(spelling)));
    assert_eq!(found, [""; 0]);
}
