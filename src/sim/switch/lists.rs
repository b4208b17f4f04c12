//! Many FIFO queues in one store, as linked lists. A crossbar has up to a million, and most are empty.

use std::hint::select_unpredictable;

use super::ring::Entry;
use crate::sim::state::state;

/// Its `next` may be written, and is never read. That saves a push to an empty list a branch.
const NOWHERE: u32 = 0;

#[derive(Clone, Copy, Default)]
struct Node<T> {
    entry: Entry<T>,
    next: u32,
    /// The slot in which it joined, to 32 bits.
    since: u32,
}

/// The ends of a queue; they mean nothing while it has no cells.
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
    /// The first `unused` of these are the nodes that are in no list.
    spare: Vec<u32>,
    unused: usize,
}

state!([T: Clone] Lists<T> { ends, nodes, spare, unused });

/// Borrows the lists, which a loop can then keep in registers.
pub(super) struct OpenLists<'l, T> {
    ends: &'l mut [List],
    nodes: &'l mut [Node<T>],
    spare: &'l mut [u32],
    unused: usize,
    unused_when_closed: &'l mut usize,
}

impl<T> Drop for OpenLists<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.unused_when_closed = self.unused;
    }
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
        Self {
            ends: vec![List::default(); count],
            nodes: vec![Node::default()],
            spare: Vec::new(),
            unused: 0,
        }
    }

    /// With room for so many `pushes`.
    #[inline(always)]
    pub(super) fn open(&mut self, pushes: usize) -> OpenLists<'_, T> {
        while self.unused < pushes {
            self.grow();
        }
        let Self { ends, nodes, spare, unused } = self;
        OpenLists { ends, nodes, spare, unused: *unused, unused_when_closed: unused }
    }

    #[cold]
    fn grow(&mut self) {
        self.spare.push(0);
        self.spare[self.unused] = self.nodes.len() as u32;
        self.nodes.push(Node::default());
        self.unused += 1;
    }

    /// The entries of all lists.
    pub(super) fn entries(&self) -> impl Iterator<Item = Entry<T>> + '_ {
        let of_list = move |list: &List| {
            let tail = list.tail;
            let next = move |&place: &u32| (place != tail).then(|| self.nodes[place as usize].next);
            std::iter::successors((list.cells > 0).then_some(list.head), next)
        };
        self.ends.iter().flat_map(of_list).map(|place| self.nodes[place as usize].entry)
    }
}

impl<T: Copy> OpenLists<'_, T> {
    #[inline(always)]
    pub(super) fn cells(&self, list: usize) -> u32 {
        self.ends[list].cells
    }

    /// Adds an entry that has cells.
    #[inline(always)]
    pub(super) fn push(&mut self, list: usize, entry: Entry<T>, now: u64) {
        let (unused, List { head, tail, cells }) = (self.unused - 1, self.ends[list]);
        let place = self.spare[unused];
        let head = select_unpredictable(cells == 0, place, head);
        self.ends[list] = List { head, tail: place, cells: cells + entry.cells.size() };
        self.nodes[place as usize] = Node { entry, next: NOWHERE, since: now as u32 };
        self.nodes[select_unpredictable(cells == 0, NOWHERE, tail) as usize].next = place;
        self.unused = unused;
    }

    /// The oldest entry; any entry if the list is empty.
    #[inline(always)]
    pub(super) fn oldest(&self, list: usize) -> Entry<T> {
        self.nodes[self.ends[list].head as usize].entry
    }

    /// Takes the oldest cell; there must be one. Also returns the cells that are left.
    #[inline(always)]
    pub(super) fn pop(&mut self, list: usize) -> (Entry<T>, u32) {
        let (list, unused) = (&mut self.ends[list], self.unused);
        let (place, left) = (list.head, list.cells - 1);
        let Node { entry, next, .. } = self.nodes[place as usize];
        list.cells = left;
        if entry.cells.size() > 1 {
            self.nodes[place as usize].entry.cells = entry.cells.less_one();
            return (Entry { cells: entry.cells.with_size(1), ..entry }, left);
        }
        (list.head, self.spare[unused], self.unused) = (next, place, unused + 1);
        (entry, left)
    }
}
