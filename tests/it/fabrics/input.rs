//! The sizes of flows as files and laws give them, and what a fabric refuses.

use slotwise::ScenarioFile;

use super::{SPRAYED, run};
use crate::support::{Desk, assert_covers, utf16};

/// Half the flows are spread from 1 kB to 10 kB, and half from there to 1 MB.
const MEAN: f64 = 0.5 * 5_500.5 + 0.5 * 505_000.5;

/// A desk with a scenario that reads `sizes.txt`, with these further `keys`.
fn desk(content: impl AsRef<[u8]>, keys: &str) -> Desk {
    let (desk, sizes) = (Desk::empty(), format!("sizes = {{ file = 'sizes.txt'{keys} }}"));
    desk.write("f.toml", SPRAYED.replace("sizes = 1458", &sizes));
    desk.write("sizes.txt", content);
    desk
}

fn mean_of(content: impl AsRef<[u8]>, keys: &str) -> f64 {
    let result = desk(content, keys).json("run f.toml --set run={slots=1,warmup=0,replications=2}");
    result["points"][0]["traffic"][0]["details"]["mean_flow_bytes"].as_f64().unwrap()
}

#[test]
fn a_file_of_sizes_is_read_as_people_write_it() {
    for text in [
        "1000 0\n10000 0.5\n1000000 1\n",
        "0\t0\r\n1000\t0\r\n10000\t50\r\n1e6\t100",
        "# web search, with flows up to 30 MB\n\nsize,cdf\n1000,0\n10000, 0.5 # half\n1000000,1.0\n",
        "\"bytes\";\"share\"\n1000;0\n10000;0,5\n1000000;1\n",
        "size (kB)  cdf\n1 0%\n10 50%\n1000 100%\n",
    ] {
        assert_eq!(mean_of(text, ""), MEAN, "{text}");
    }
    assert_eq!(mean_of(utf16("1000 0\n10000 0.5\n1000000 1\n", false, true), ""), MEAN);
    assert_eq!(mean_of("1 1 0\n10 1 0.5\n1000 1 1\n", ", unit = 'kB'"), MEAN);
    // A first line gives the mean, which shows that only the listed sizes occur.
    assert_eq!(mean_of("7\n2 0.5\n12 1\n", ", unit = 'packets'"), 7.0 * 1458.0);
}

#[test]
fn a_file_in_doubt_is_asked_about_and_a_broken_one_is_refused() {
    for (text, words) in [
        ("7\n2 0.5\n12 1\n", &["in doubt", "unit = \"B\"", "10206 B"][..]),
        ("6 1 0\n600 1 1\n", &["three columns"]),
        ("1 0.6\n600000 1\n", &["in doubt"]),
        ("KB cdf\n100 0\n600 1\n", &["heading says `KB`"]),
        ("# Fig. 4(b), sizes in packets\n# each of 1460 bytes\n100 0\n600 1\n", &["heading says `packets`"]),
        ("Size K B,cdf\n100,0\n600,1\n", &["in doubt"]),
        ("FlowSizeKB cdf\n100 0\n600 1\n", &["in doubt"]),
        ("size cdf # kB\n100 0\n600 1\n", &["in doubt"]),
        ("100,0\n#DIV/0!,0.5\n600,1\n", &["line 2", "spreadsheet"]),
        ("100 0%\n600 1%\n", &["end at 1"]),
        ("1000 0\n10000 0.5\n", &["sizes.txt: line 2", "end at 0.5"]),
        ("1000 0.6\n10000 0.3\n20000 0.1\n", &["line 2", "cumulative"]),
        ("1000 0\n100 1\n", &["line 2", "rising"]),
        ("1000 0\n10,000 0.5\n20000 1\n", &["line 2", "`10,000`"]),
        ("900\n100 0.5\n200 1\n", &["mean of 900"]),
        ("1000 0\n1e12 1\n", &["limit"]),
        ("", &["no sizes"]),
    ] {
        desk(text, "").refuse("check f.toml", &[words, &["f.toml:4"]].concat());
    }
    assert!(desk("30 0\n2000 1\n", "").run("check f.toml").err.contains("was read as bytes"));
}

#[test]
fn any_law_of_sizes_gives_the_load_that_was_asked_for() {
    for (law, mean) in [
        ("kind = 'geometric', mean = '20 kB'", 20e3),
        ("kind = 'negative-binomial', mean = '8 kB', cv = 1.5", 8e3),
        ("kind = 'poisson', mean = 1460", 1460.0),
        ("kind = 'uniform', min = 1, max = 3000", 1500.5),
    ] {
        let settings = [
            ("traffic.sizes", &format!("{{ {law} }}")[..]),
            ("traffic.load", "0.2"),
            ("traffic.header", "500"),
            ("switch.overhead", "300"),
        ];
        let point = run(SPRAYED, &settings);
        assert!((point.traffic[0].details["mean_flow_bytes"] / mean - 1.0).abs() < 1e-5, "{law}");
        assert_covers(&point, "throughput", 0.2);
    }
}

#[test]
fn what_a_fabric_cannot_do_is_refused_with_the_fix() {
    let big = "fabric={ kind = 'fat-tree', k = 24, line_rate = '10 Gb/s' }";
    for (settings, words) in [
        (&["fabric.leaves=4096"][..], "16384 hosts; the limit is 8192"),
        (&["fabric={ kind = 'fat-tree', k = 5, line_rate = '1 Gb/s' }"], "5 is odd"),
        (
            &[big, "traffic={ kind = 'flows', sizes = 1, pattern = 'all-to-all' }", "switch.buffer=8"],
            "flows would be under way at once",
        ),
        (&["fabric.link_delay='1 s'", "traffic.sizes='1 MB'"], "the links would hold"),
        (&["fabric.line_rate=['1 Gb/s', '2 Gb/s']", "fabric.uplink_rate='1 Gb/s'"], "2 rates for 16 hosts"),
        (&["switch.ports=8"], "the fabric gives each switch its ports"),
        (&["switch.pause.xoff=10"], "use shared-buffer"),
        (&["switch.kind=shared-buffer", "switch.pause={ xoff = 10, xon = 11 }"], "from 0 to 10"),
        (
            &["switch.kind=shared-buffer", "switch.pause.xoff=10", "fabric.leaf.queue_limit=5"],
            "fabric.leaf.queue_limit",
        ),
        (&["traffic.from='leaf 4'"], "there is no leaf 4"),
        (&["traffic.pairs=[[3, 3]]"], "send to itself"),
        (&["traffic.sizes=endless"], "endless flows start once"),
        (&["traffic.jitter=3"], "Poisson"),
        (&["traffic.pattern=permutation", "traffic.to='0-3'"], "as many of each"),
        (&["traffic.header=1500"], "no payload"),
        (&["traffic={ kind = 'bernoulli', load = 0.5 }"], "send flows"),
    ] {
        let mut file = ScenarioFile::parse(SPRAYED).unwrap();
        settings
            .iter()
            .filter_map(|it| it.split_once('='))
            .for_each(|(key, value)| file.set(key, value).unwrap());
        let error = file.check().unwrap_err().to_string();
        assert!(error.contains(words), "{settings:?}: {error}");
    }
}

#[test]
fn flows_that_pile_up_past_the_limit_end_the_run() {
    let desk = Desk::empty();
    desk.write(
        "f.toml",
        "fabric = { kind = 'star', hosts = 2, line_rate = ['1 Mb/s', '10 Gb/s'] }
        switch = { kind = 'shared-buffer', cell_size = 100, buffer = 100, pause.xoff = 10 }
        traffic = { kind = 'flows', sizes = 1, load = 0.9, to = 0 }
        run = { warmup = '1000 s', slots = 1, replications = 2 }",
    );
    desk.refuse("run f.toml --threads 1", &["f.toml:3", "over 2000000 were under way"]);
}
