//! A network of any size for the benchmarks.

/// A ring of 8x8 switches, in which each port starts a circuit that crosses three switches.
pub(crate) fn ring(switches: usize) -> String {
    let switch =
        |index| format!("[[switch]]\nname = 's{index}'\nkind = 'shared-buffer'\nports = 8\nbuffer = 64\n");
    let circuit = |index: usize| {
        let (first, port) = (index / 8, index % 8);
        let path: Vec<String> = (0..3)
            .map(|hop| format!("['s{}', {}]", (first + hop) % switches, (port + hop * first) % 8))
            .collect();
        format!(
            "[[circuit]]\nsource = {{ kind = 'ggeo', rate = 0.25, scv = 4 }}\npath = [{}]\n",
            path.join(", ")
        )
    };
    (0..switches).map(switch).chain((0..8 * switches).map(circuit)).collect()
}
