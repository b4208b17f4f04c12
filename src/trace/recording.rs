//! A trace parsed once: its packets in order, its hosts, and what was noticed. No switch is known yet.

use std::sync::atomic::AtomicBool;

use super::error::Misread;
use super::hosts::{Hosts, Label, Side};
use super::input::{self, Ending, IdleBytes, Input};
use super::recorder::{Clock, Contents, Recorder, SORT_HELP, Statistics};
use super::spool::Spool;
use super::{capture, text};
use crate::progress::Progress;
use crate::scenario::{HostMapping, Trace};

/// A parsed trace.
pub(crate) struct Recording {
    pub(super) clock: Clock,
    pub(super) contents: Contents,
    pub(super) hosts: Hosts,
    pub(super) statistics: Statistics,
    /// In picoseconds, if the trace gives times, and more than one.
    pub(super) tick: Option<u128>,
    pub(super) spool: Spool,
    /// Of the file as it is stored.
    pub(super) sha256: String,
}

impl Recording {
    pub(super) fn parse(
        trace: &Trace,
        progress: &dyn Progress,
        cancel: &AtomicBool,
    ) -> Result<Self, Misread> {
        let idle = IdleBytes::default();
        let mut recorder = Recorder::new(&idle);
        // Listed hosts must be known even if they come after the table is full.
        if let HostMapping::Listed(hosts) = &trace.hosts {
            hosts.iter().for_each(|host| _ = recorder.hosts.host(Label::parse(host)));
        }
        let mut input = Input::open(trace, &idle, progress, cancel)?;
        let compression = input.compression();
        let start = input.peek();
        let is_capture = capture::has_magic(&start);
        let parsed = input::refuse_archive(&start).and_then(|()| match is_capture {
            true => capture::parse(&mut input, trace, &mut recorder),
            false => text::parse(&mut input, &start, trace, &mut recorder),
        });
        let (ending, sha256) = input.finish();
        let mut contents = match (ending, parsed) {
            (Some(Ending::Failed(misread)), _) | (None | Some(Ending::Whole), Err(misread)) => Err(misread),
            (None | Some(Ending::Whole), Ok(contents)) => Ok(contents),
            // A capture's packets are known to be whole; a row is not.
            (Some(Ending::CutShort), Ok(mut contents)) if is_capture => {
                contents
                    .notes
                    .push("the compressed file is cut short; the packets before the cut are read".to_owned());
                Ok(contents)
            }
            (Some(Ending::CutShort), _) => Err(input::cut_short()),
        }?;
        let (clock, hosts) = (recorder.clock, std::mem::take(&mut recorder.hosts));
        let (statistics, spool) = recorder.finish()?;
        if statistics.packets == 0 {
            let help = contents.notes.pop().unwrap_or("add a row or packet for each arrival".to_owned());
            return Err(Misread::new("the trace has no packets", help));
        }
        if statistics.is_jumbled && !is_capture {
            let message = format!(
                "out of order: {} of the {} rows are earlier than one before them",
                statistics.stepped_back, statistics.packets
            );
            return Err(Misread::new(message, SORT_HELP));
        }
        contents.format.extend(compression.map(|name| format!(", compressed with {name}")));
        if statistics.stepped_back > 0 {
            contents.notes.push(format!(
                "{} of the trace's {} packets are earlier than one before them, and are put in order{}",
                statistics.stepped_back,
                statistics.packets,
                if is_capture { "" } else { "; if these are times between packets, name the column `gap`" }
            ));
        }
        let tick = statistics.steps.tick().filter(|_| clock == Clock::Picoseconds);
        Ok(Self { clock, contents, hosts, statistics, tick, spool, sha256 })
    }

    pub(super) fn is_capture(&self) -> bool {
        self.contents.likeliest_mtu.is_some()
    }

    pub(crate) fn classes_needed(&self) -> u64 {
        self.statistics.class.value + 1
    }

    /// The fewest places on this side at which no two hosts share one, or every number has its own.
    pub(crate) fn places_needed(&self, side: Side) -> u64 {
        let active = self.hosts.active(side);
        let past_number = |&index: &usize| match self.hosts.labels[index] {
            Label::Number(number) => Some(number.saturating_add(1)),
            Label::Address(_) | Label::Name(_) => None,
        };
        let by_number: Option<Vec<u64>> = active.iter().map(past_number).collect();
        by_number.and_then(|places| places.into_iter().max()).unwrap_or(active.len().max(1) as u64)
    }
}
