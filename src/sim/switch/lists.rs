//! Many FIFO queues in one store, as linked lists. A crossbar has up to a million, and most are empty.

use std::hint::select_unpredictable;

use super::ring::Entry;

/// Its `next` may be written, and is never read. Empty lists end there, which saves them a branch.
const NOWHERE: u32 = 0;

#[derive(Clone, Copy, Default)]
struct Node<T> {
    entry: Entry<T>,
    next: u32,
    /// The slot in which it joined, to 32 bits.
    since: u32,
}

/// The ends of a queue.
#[derive(Clone, Copy, Default)]
pub(super) struct List {
    head: u32,
    tail: u32,
    pub(super) cells: u32,
}

#[derive(Clone)]
pub(super) struct Lists<T> {
    pub(super) ends: Vec<List>,
    nodes: Vec<Node<T>>,
    /// The first of a list of the nodes that are not in use.
    free: u32,
}

/// What can be asked of [`Lists`] with any tags.
pub(super) trait Ages {
    /// The slots since the oldest cell of a `list` joined it.
    fn waited(&self, list: usize, now: u64) -> u64;
}

impl<T> Ages for Lists<T> {
    fn waited(&self, list: usize, now: u64) -> u64 {
        (now as u32).wrapping_sub(self.nodes[self.ends[list].head as usize].since).into()
    }
}

impl<T: Copy + Default> Lists<T> {
    pub(super) fn new(count: usize) -> Self {
        Self { ends: vec![List::default(); count], nodes: vec![Node::default()], free: NOWHERE }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        self.ends.copy_from_slice(&other.ends);
        self.nodes.clone_from(&other.nodes);
        self.free = other.free;
    }

    /// Adds an entry that has cells.
    #[inline(always)]
    pub(super) fn push(&mut self, list: usize, entry: Entry<T>, now: u64) {
        if self.free == NOWHERE {
            self.grow();
        }
        let (place, list) = (self.free, &mut self.ends[list]);
        let node = Node { entry, next: NOWHERE, since: now as u32 };
        self.free = std::mem::replace(&mut self.nodes[place as usize], node).next;
        self.nodes[list.tail as usize].next = place;
        let head = select_unpredictable(list.cells == 0, place, list.head);
        *list = List { head, tail: place, cells: list.cells + entry.cells.size() };
    }

    #[cold]
    fn grow(&mut self) {
        self.free = self.nodes.len() as u32;
        self.nodes.push(Node::default());
    }

    /// The oldest entry; any entry if the list is empty.
    #[inline(always)]
    pub(super) fn oldest(&self, list: usize) -> Entry<T> {
        self.nodes[self.ends[list].head as usize].entry
    }

    /// Takes the oldest cell; there must be one.
    #[inline(always)]
    pub(super) fn pop(&mut self, list: usize) -> Entry<T> {
        let list = &mut self.ends[list];
        let node = &mut self.nodes[list.head as usize];
        let entry = node.entry;
        list.cells -= 1;
        if entry.cells.size() > 1 {
            node.entry.cells = entry.cells.less_one();
            return Entry { cells: entry.cells.with_size(1), ..entry };
        }
        let next = std::mem::replace(&mut node.next, std::mem::replace(&mut self.free, list.head));
        (list.head, list.tail) = (next, select_unpredictable(list.cells == 0, NOWHERE, list.tail));
        entry
    }

    /// The entries of all lists.
    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        let node = |place: u32| (place != NOWHERE).then(|| &self.nodes[place as usize]);
        let of_list = move |list: &List| std::iter::successors(node(list.head), move |last| node(last.next));
        self.ends.iter().flat_map(of_list).map(|node| node.entry)
    }
}
