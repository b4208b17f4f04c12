//! The rules of a switch, each stated once: who is admitted, who is pushed out, who is matched and who is sent.

mod admission;
mod input_queues;
mod lists;
mod matching;
mod packet_buffer;
mod policies;
mod policy;
mod pool;
mod port_set;
mod queues;
mod ring;
mod scheduler;
mod service;
mod victims;

pub(super) use admission::{Admission, Admit, Admitting, Decision, Lengths, Request, Sink, UserRules};
pub(super) use input_queues::InputQueues;
pub use matching::custom::{CrossbarView, Matching};
pub(super) use matching::{MatchContext, Matcher};
pub(super) use packet_buffer::PacketBuffer;
pub(super) use policies::custom::UserPolicy;
pub use policies::custom::{AdmissionPolicy, StatefulPolicy};
pub(super) use policies::family_of;
pub(super) use policy::{Context, Family};
pub use policy::{Offer, SwitchView};
pub(super) use pool::{Classes, HeldCells, Pool};
pub(super) use queues::{Queues, Tails, Unit};
pub(super) use ring::{Entries, Entry, Tag, Turns, tagged};
pub(super) use service::SlotService;
