//! The rules of a switch, each stated once: who is admitted, who is pushed out, who is matched and who is sent.

mod admission;
mod buffer;
mod input_queues;
mod lists;
mod matching;
mod packet_buffer;
mod policies;
mod policy;
mod port_set;
mod queues;
mod ring;
mod scheduler;
mod service;
mod victims;

pub(super) use admission::{Judge, Judging, Levels, Sink, Verdict};
pub(super) use buffer::BufferRules;
pub(super) use input_queues::InputQueues;
pub(super) use matching::custom::AnyMatching;
pub use matching::custom::{CrossbarView, Matching};
pub(super) use matching::{Matcher, Occasion};
pub(super) use packet_buffer::PacketBuffer;
pub(super) use policies::custom::Custom;
pub use policies::custom::{AdmissionPolicy, Offer, StatefulPolicy, SwitchView};
pub(super) use policy::{Classes, Context, Family, HeldCells, Pool};
pub(super) use queues::{Queues, Tails};
pub(super) use ring::{Entry, Turns, tagged};
pub(super) use service::SlotService;
