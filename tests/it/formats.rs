//! Formats by file ending, LaTeX, and figures as PDF and PNG.

use crate::support::Desk;

const SWEEP: &str = "timeline.toml --set sweep.traffic.load=[0.5,0.8] --set sweep.switch.buffer=[3,4,5]";

#[test]
fn a_files_ending_picks_its_format_unless_one_is_given() {
    let desk = Desk::new();
    let starts = |name: &str, start: &[u8]| {
        assert!(std::fs::read(desk.path(name)).unwrap().starts_with(start), "{name}")
    };
    for (name, format) in [
        ("r.csv", "csv"),
        ("r.JSON", "json"),
        ("r.md", "markdown"),
        ("r.tex", "latex"),
        ("r.html", "html"),
        ("r.log", "table"),
    ] {
        desk.succeed(&format!("solve {SWEEP} -o {name}"));
        assert_eq!(desk.read(name), desk.succeed(&format!("solve {SWEEP} --format {format}")), "{name}");
    }
    desk.succeed(&format!("solve {SWEEP} -o r.csv --format json --plot p.pdf"));
    desk.succeed(&format!("solve {SWEEP} -o r.png --plot figure"));
    [("r.csv", &b"{"[..]), ("p.pdf", b"%PDF-"), ("r.png", b"\x89PNG"), ("figure", b"<svg")]
        .into_iter()
        .for_each(|(name, start)| starts(name, start));
}

#[test]
fn what_cannot_be_written_is_refused_before_the_work() {
    let desk = Desk::new();
    let endless = |flags: &str, words: &[&str]| {
        desk.refuse(&format!("run {SWEEP} --set run.slots=1e12 {flags}"), words)
    };
    endless("--plot p.jpg", &["p.jpg", ".pdf, .png or .svg"]);
    endless("-o r.xlsx", &["r.xlsx", ".csv"]);
    endless("--report r.pdf", &["r.pdf", ".html"]);
    endless("--plot p.csv", &["p.csv", "--output"]);
    endless("--metric delay", &["--plot"]);
    endless("--plot p.svg --x ports", &["`ports`", "`traffic.load` or `switch.buffer`"]);
    endless("--plot p.svg --difference", &["--baseline"]);
    desk.refuse("size timeline.toml --loss 0.1 --plot p.svg", &["no figure", "[sweep]"]);
    desk.refuse(&format!("solve {SWEEP} --difference"), &["--difference"]);
    desk.refuse("check timeline.toml -o c.png", &["no figure"]);
    desk.refuse(&format!("size {SWEEP} --loss 0.1 --plot p.svg --metric delay"), &["no choice of metric"]);
}

#[test]
fn a_figure_that_the_results_lack_does_not_lose_them() {
    let desk = Desk::new();
    let ran = desk.run(&format!("solve {SWEEP} --metric packet_loss -o p.pdf"));
    assert_eq!((ran.code, desk.path("p.pdf").exists()), (Some(2), false));
    assert!(
        ["0.112687", "no `packet_loss`", "one of loss, "].iter().all(|words| ran.err.contains(words)),
        "{}",
        ran.err
    );
}

#[test]
fn a_size_without_an_answer_says_so_rather_than_that_it_has_no_figure() {
    let ran = Desk::new().run(&format!("size {SWEEP} --loss 1e-3 --delay 1.01 --plot p.svg"));
    assert!(ran.code == Some(1) && !ran.err.contains("nothing to plot"), "{}", ran.err);
}

#[test]
fn flags_choose_the_metric_the_axes_and_the_parts() {
    let desk = Desk::new();
    let shows = |arguments: &str, present: &[&str], absent: &[&str]| {
        let svg = desk.succeed(&format!("{arguments} --format svg"));
        assert!(
            present.iter().all(|it| svg.contains(it)) && !absent.iter().any(|it| svg.contains(it)),
            "{arguments}: {svg}"
        );
    };
    shows(&format!("solve {SWEEP}"), &[">buffer (cells)<", ">load = 0.5<", "loss (share of cells)"], &[]);
    shows(
        &format!("solve {SWEEP} --x load --metric delay --title=Mine"),
        &[">buffer = 3<", ">delay (slots)<", ">Mine<"],
        &["loss"],
    );
    shows(&format!("solve {SWEEP} --y-scale linear"), &[">0.1<", ">0<"], &["tspan"]);
    shows(&format!("size {SWEEP} --loss 1e-3 --x load"), &["smallest buffer (cells)"], &[]);
    shows("solve timeline.toml --metric delay", &[">delay (slots)<", ">probability<"], &[]);
    shows(&format!("solve {SWEEP} --model urn"), &["By urn, an approximation."], &[]);
    shows(&format!("size {SWEEP} --loss 1e-3 --model urn"), &["By urn, an approximation."], &[]);
    shows("run network.toml --set run={slots=500} --by circuit", &[">vc15<"], &[]);
    let mixed = "run timeline.toml --set run={method='auto',slots=1e4} --set sweep.switch.buffer=[4,30] --set sweep.traffic.load=[0.7,0.9]";
    assert!(desk.succeed(mixed).contains("By simulation and splitting"));
    shows(mixed, &[">buffer = 30<"], &["splitting"]);
    let policies = "run policies.toml --set run={slots=2000,warmup=500} --set switch.buffer=128";
    shows(&format!("{policies} --by class"), &[">class 2<"], &[]);
    shows(&format!("{policies} --baseline tail-drop --difference"), &["difference in loss", ">−0.0"], &[]);
}

/// Names that mean something to TeX, or that its default fonts lack.
fn awkward_desk() -> Desk {
    let desk = Desk::empty();
    desk.write(
        "s.toml",
        r#"name = "Müller's α ≤ 5% \n\\end{document}"
        traffic = { kind = "bernoulli", load = 0.8 }
        run = { slots = 2000 }
        [sweep]
        switch = [
            { name = '[a]_b & 50% \input{x} #1 ~^$', kind = "shared-buffer", ports = 3, buffer = 4 },
            { name = '*Łódź <"ß"> -- µ|Ω 中 😀 ^^M', kind = "shared-buffer", ports = 3, buffer = 22 },
        ]"#,
    );
    desk
}

#[test]
fn latex_keeps_users_text_as_text() {
    let latex = awkward_desk().succeed("solve s.toml --format latex");
    let set = String::from_iter(latex.lines().filter(|line| !line.starts_with('%')));
    assert!(
        set.contains(r"{[}a]\_b \& 50\% \textbackslash{}input\{x\} \#1") && set.contains("$0.112687$"),
        "{latex}"
    );
    assert!(
        !set.contains(r"\input") && !set.contains(r"\end{document}") && set.contains(r"\times 10^{-"),
        "{latex}"
    );
}

#[test]
#[ignore = "needs pdflatex and poppler"]
fn tables_compile_and_a_figure_is_taken_in() {
    let desk = awkward_desk();
    for (file, command) in [
        ("a", "run s.toml --detail"),
        ("b", "compare s.toml"),
        ("c", "size s.toml --loss 1e-3"),
        ("d", "models"),
    ] {
        desk.succeed(&format!("{command} -o {file}.tex"));
    }
    desk.succeed("solve s.toml --plot figure.pdf");
    desk.succeed("validate melikov-feyziev --quick --out suite");
    for packages in ["booktabs", "booktabs,graphicx"] {
        let figure = if packages.ends_with("graphicx") { r"\includegraphics{figure}" } else { "" };
        let text = desk.succeed_in_shell(&format!(
            r"(printf '%s\n' '\documentclass{{article}}\usepackage{{{packages}}}\begin{{document}}'
            for table in ?.tex suite/*/*.tex; do printf '\\input{{%s}}\\par\n' $table; done
            printf '%s\n' '{figure}\end{{document}}') > paper.tex
            pdflatex -halt-on-error -interaction=nonstopmode paper.tex >&2
            pdftotext paper.pdf -"
        ));
        assert!(
            ["50% \\input{x} #1", "[U+4E2D]", "state-merging"].iter().all(|words| text.contains(words)),
            "{text}"
        );
        assert_eq!(text.contains("loss (share of cells)"), !figure.is_empty());
    }
}

/// The grey levels of a binary PGM file.
fn greys(file: &[u8], dots: usize) -> &[u8] {
    &file[file.len() - dots..]
}

#[test]
#[ignore = "needs poppler"]
fn a_pdf_carries_its_font_and_shows_what_the_png_shows() {
    let desk = Desk::new();
    desk.succeed(&format!("solve {SWEEP} --title Größe_α≤1 --plot p.pdf -o p.png"));
    let fonts = desk.succeed_in_shell("pdffonts p.pdf | tail -n +3");
    assert!(fonts.lines().count() == 2 && fonts.lines().all(|font| font.contains("yes yes yes")), "{fonts}");
    assert!(desk.succeed_in_shell("pdftotext p.pdf -").contains("Größe_α≤1"));
    let mut reader = png::Decoder::new(std::io::Cursor::new(std::fs::read(desk.path("p.png")).unwrap()))
        .read_info()
        .unwrap();
    let mut colours = vec![0; reader.output_buffer_size().unwrap()];
    let frame = reader.next_frame(&mut colours).unwrap();
    desk.succeed_in_shell(&format!(
        "pdftoppm -gray -singlefile -scale-to-x {} -scale-to-y {} p.pdf p",
        frame.width, frame.height
    ));
    let file = std::fs::read(desk.path("p.pgm")).unwrap();
    let dark =
        Vec::from_iter((colours.chunks(3).zip(greys(&file, colours.len() / 3))).map(|(colour, &grey)| {
            (colour.iter().map(|&it| u32::from(it)).sum::<u32>() < 3 * 100, grey < 170)
        }));
    let (inked, missed) =
        (dark.iter().filter(|it| it.0).count(), dark.iter().filter(|it| it.0 && !it.1).count());
    assert!(inked > 20_000 && missed < inked / 10, "{missed} of {inked}");
}

#[test]
fn text_that_cannot_be_set_is_named() {
    let desk = Desk::new();
    let ran = desk.run("solve timeline.toml --title שלום --plot p.png");
    assert!(ran.code == Some(0) && ran.err.contains("write SVG"), "{}", ran.err);
    assert_eq!(desk.run("solve timeline.toml --title Скорость --plot p.png").err, "");
}
