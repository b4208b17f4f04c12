//! Pages and figures, and users' text in them.

use std::process::Command;

use crate::support::Desk;

const HOSTILE: &str = "<script>document.title='ran'</script>|[x](y)";

/// A network in which the scenario, a switch and a circuit have names that could be taken for code.
fn named_desk() -> Desk {
    let desk = Desk::new();
    let text = format!(
        "name = \"{HOSTILE}\"\nswitch = {{ name = '=1+1', kind = 'shared-buffer', ports = 1, buffer = 5 }}\ncircuit = {{ name = '@sum', source = {{ kind = 'ggeo', rate = 0.5, scv = 3 }}, path = [['=1+1', 0]] }}\nrun = {{ slots = 2000 }}\n[sweep]\n'circuit.name' = ['=1+1', \"{HOSTILE}\\u001b[2J\"]\n'switch.buffer' = [4, 8]\n"
    );
    desk.write("named.toml", text);
    desk
}

#[test]
fn users_text_stays_text_in_every_format() {
    let desk = named_desk();
    for command in ["run", "compare"] {
        let output = |format| {
            desk.succeed(&format!(
                "{command} named.toml --detail --format {format} --report page.html --plot figure.svg"
            ))
        };
        let markdown = output("markdown");
        assert!(
            !markdown.contains("<script") && !markdown.contains("[x](y)") && markdown.contains("&lt;script>"),
            "{markdown}"
        );
        assert!(!output("table").contains('\u{1b}'));
        let csv = output("csv");
        let rows: Vec<_> = csv::Reader::from_reader(csv.as_bytes()).records().map(Result::unwrap).collect();
        assert!(&rows[0][0] == "'=1+1" && !rows.iter().flatten().any(|cell| cell.starts_with(['=', '@'])));
        for file in ["page.html", "figure.svg"] {
            let text = desk.read(file);
            assert!(
                !text.contains("<script") && !text.contains('\u{1b}') && text.contains("&lt;script&gt;"),
                "{file}"
            );
        }
    }
}

#[test]
fn a_plot_has_a_log_axis_and_marks_unresolved_losses_as_bounds() {
    let desk = Desk::new();
    desk.succeed("run load-sweep.toml --set run={slots=20000} --plot figure.svg");
    let svg = desk.read("figure.svg");
    assert!(
        ["buffer = 24", "buffer = 48", ">−4</tspan>", "Arrows: bounds"].iter().all(|part| svg.contains(part)),
        "{svg}"
    );
    assert!(!svg.contains("NaN") && !svg.contains("inf"));
}

/// The page's document, as headless Chromium has it after a script of ours has measured it.
fn in_chromium(desk: &Desk, page: &str, width: u32) -> String {
    let probe = "<script>const drawn = [...document.querySelectorAll('body > .figures svg')].filter(svg => svg.getBoundingClientRect().height > 200);
        const clipped = drawn.flatMap(svg => [...svg.querySelectorAll('text')].filter(text => { const [a, b] = [text, svg].map(e => e.getBoundingClientRect()); return a.left < b.left || a.right > b.right || a.bottom > b.bottom; }));
        const columns = new Set(drawn.slice(0, 2).map(svg => svg.getBoundingClientRect().left)).size;
        document.querySelectorAll('details').forEach(section => section.open = true);
        document.body.dataset.seen = `figures ${drawn.length}, columns ${columns}, too wide ${document.body.scrollWidth > document.body.clientWidth}, clipped ${clipped.length}, scripts ${document.scripts.length - 1}, fetched ${document.querySelectorAll('[src], link, iframe').length}`;</script>";
    // A headless window cannot be as narrow as a phone.
    let probed = format!("<style>html {{ width: {width}px }}</style>{probe}</body>");
    desk.write("probed.html", desk.read(page).replace("</body>", &probed));
    let mut browser = Command::new(std::env::var("CHROMIUM").unwrap_or("chromium".to_owned()));
    browser.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--dump-dom",
    ]);
    // Chromium does not start as root with its sandbox on.
    browser.args((desk.shell("id -u").out.trim() == "0").then_some("--no-sandbox"));
    let output = browser
        .arg(format!("--user-data-dir={}", desk.path("profile").display()))
        .arg(desk.path("probed.html"))
        .output()
        .unwrap();
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn the_report_shows_in_a_browser_and_runs_nothing() {
    let desk = named_desk();
    for (arguments, figures) in [
        ("run policies.toml --set run.slots=5000 --set run.warmup=1000 --baseline tail-drop", 10),
        ("compare timeline.toml --set sweep.traffic.load=[0.5,0.7,0.9] --set run.slots=5000", 4),
        ("run named.toml", 2),
    ] {
        desk.succeed(&format!("{arguments} --report page.html"));
        for (width, columns) in [(1400, 2), (375, 1)] {
            let document = in_chromium(&desk, "page.html", width);
            let expected = format!(
                "figures {figures}, columns {columns}, too wide false, clipped 0, scripts 0, fetched 0"
            );
            assert!(
                document.contains(&format!("data-seen=\"{expected}\"")),
                "{arguments}: {:?}",
                document.lines().find(|line| line.contains("<body"))
            );
            assert!(document.contains("Scenario</summary>") && !document.contains("<title>ran"));
        }
    }
}

#[test]
fn a_page_leads_with_its_answer_and_warnings_and_gives_tables_headings() {
    let desk = Desk::new();
    let page = desk.succeed("run policies.toml --set run={slots=300,warmup=100} --format html");
    let place = |words: &str| page.find(words).unwrap_or_else(|| panic!("there is no {words}"));
    let order =
        ["<dl>", "class=\"warning\"", "<figure>", "Delay of class 2", "<summary>All traffic <small>20 rows"];
    assert!(order.map(place).is_sorted());
    assert!(!page.contains("<section><div"), "a table has no heading");
}

#[test]
fn a_page_does_not_rank_bounds() {
    let page = Desk::new().succeed(
        "run timeline.toml --set run.slots=2000 --set sweep.switch.buffer=[4,8,100,200] --format html",
    );
    let cards = &page[page.find("<dl>").unwrap()..page.find("</dl>").unwrap()];
    let card =
        |label: &str| cards.lines().find(|line| line.contains(label)).unwrap_or_else(|| panic!("{cards}"));
    assert!(
        card("Least measured loss").contains("buffer = 8")
            && card("Most measured loss").contains("buffer = 4")
    );
    assert!(card("Unresolved loss").contains("at 2 of 4 points"));
}
