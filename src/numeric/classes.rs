//! The closed classes of a chain: the sets of states that it ends up in.

const UNSEEN: usize = usize::MAX;
const FINISHED: usize = usize::MAX - 1;

/// The closed classes that can be reached from `roots`, each with its states in rising order.
///
/// Tarjan's strongly connected components, without recursion.
pub(super) fn closed_classes<Successors: Iterator<Item = usize>>(
    states: usize,
    roots: impl IntoIterator<Item = usize>,
    successors: impl Fn(usize) -> Successors,
) -> Vec<Vec<usize>> {
    // A state's place on `open` serves as its index in the search.
    let mut place = vec![UNSEEN; states];
    let (mut open, mut path, mut closed) = (Vec::new(), Vec::new(), Vec::new());
    for root in roots {
        let mut entering = Some(root).filter(|&root| place[root] == UNSEEN);
        loop {
            if let Some(state) = entering.take() {
                place[state] = open.len();
                path.push(Visit { state, lowest: open.len(), leaks: false, rest: successors(state) });
                open.push(state);
            }
            let Some(visit) = path.last_mut() else { break };
            if let Some(next) = visit.rest.next() {
                match place[next] {
                    UNSEEN => entering = Some(next),
                    FINISHED => visit.leaks = true,
                    earlier => visit.lowest = visit.lowest.min(earlier),
                }
                continue;
            }
            let (lowest, leaks) = (visit.lowest, visit.leaks);
            let completes_class = lowest == place[visit.state];
            path.pop();
            if let Some(parent) = path.last_mut() {
                parent.lowest = parent.lowest.min(lowest);
                parent.leaks |= leaks || completes_class;
            }
            if completes_class {
                let mut class = open.split_off(lowest);
                class.iter().for_each(|&state| place[state] = FINISHED);
                if !leaks {
                    class.sort_unstable();
                    closed.push(class);
                }
            }
        }
    }
    closed
}

struct Visit<Successors> {
    state: usize,
    /// The earliest open state that this one is known to reach.
    lowest: usize,
    /// Whether it is known to reach another class.
    leaks: bool,
    rest: Successors,
}
