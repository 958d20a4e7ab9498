//! Fans events out. Each subscriber has its own ring, so a slow one loses only its own oldest events.

use super::command::Event;
use super::error::Result;
use super::limits::Limits;
use super::memory::Memory;
use crate::detector;
use parking_lot::Mutex;
use std::collections::VecDeque;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Weak};
use tokio::sync::Notify;

const RING: usize = 4096;
const RING_BYTES: usize = 8 << 20;

/// The kinds of event that a subscriber wants.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Interests {
    pub anomalies: bool,
    pub watched: bool,
    pub drift: bool,
    pub findings: bool,
}

impl Interests {
    /// For one that names none. It may be a program that knows of no findings.
    pub const UNCHOSEN: Self =
        Self { anomalies: true, watched: true, drift: true, findings: false };

    fn include(self, event: &Event) -> bool {
        match event {
            Event::Detected(detector::Event::Anomaly { .. }) => self.anomalies,
            Event::Detected(detector::Event::Drift(_)) => self.drift,
            Event::Detected(detector::Event::Finding(_)) => self.findings,
            Event::Watched(_) => self.watched,
            Event::Missed(_) => self.anomalies,
        }
    }
}

/// An event that counts among the queued ones until its last subscriber has it.
struct Queued {
    event: Event,
    bytes: usize,
    memory: Arc<Memory>,
}

impl Drop for Queued {
    fn drop(&mut self) {
        self.memory.queued_events.fetch_sub(self.bytes, SeqCst);
    }
}

#[derive(Default)]
struct Ring {
    events: VecDeque<Arc<Queued>>,
    bytes: usize,
    /// How many were dropped before the first.
    missed: u64,
    is_closed: bool,
}

impl Ring {
    fn pop(&mut self) -> Option<Arc<Queued>> {
        self.events.pop_front().inspect(|queued| self.bytes -= queued.bytes)
    }

    fn push(&mut self, queued: Arc<Queued>) {
        let memory = &queued.memory;
        let is_crowded = || memory.queued_events.load(SeqCst) > RING_BYTES + memory.budget / 50;
        while (self.events.len() >= RING || self.bytes > RING_BYTES || is_crowded())
            && let Some(oldest) = self.pop()
        {
            self.missed += if let Event::Missed(count) = oldest.event { count } else { 1 };
        }
        self.bytes += queued.bytes;
        self.events.push_back(queued);
    }
}

struct Subscriber {
    wants: Interests,
    ring: Mutex<Ring>,
    stirred: Notify,
}

pub struct Subscribers {
    all: Mutex<Vec<Weak<Subscriber>>>,
    memory: Arc<Memory>,
}

pub struct Subscription(Arc<Subscriber>);

impl Subscription {
    /// `None` once the stream has gone.
    pub async fn next(&mut self) -> Option<Event> {
        loop {
            {
                let mut ring = self.0.ring.lock();
                match std::mem::take(&mut ring.missed) {
                    0 if ring.events.is_empty() && !ring.is_closed => {}
                    0 => return ring.pop().map(|queued| queued.event.clone()),
                    missed => return Some(Event::Missed(missed)),
                }
            }
            self.0.stirred.notified().await;
        }
    }
}

impl Subscribers {
    pub fn new(memory: &Arc<Memory>) -> Self {
        Self { all: Mutex::default(), memory: memory.clone() }
    }

    fn present(&self) -> Vec<Arc<Subscriber>> {
        self.all.lock().iter().filter_map(Weak::upgrade).collect()
    }

    pub fn count(&self) -> usize {
        self.present().len()
    }

    pub fn want_watched(&self) -> bool {
        self.present().iter().any(|subscriber| subscriber.wants.watched)
    }

    pub fn add(&self, wants: Interests, limits: &Limits) -> Result<Subscription> {
        let mut all = self.all.lock();
        all.retain(|subscriber| subscriber.strong_count() > 0);
        Limits::check_room(
            "subscribers",
            all.len() + 1,
            limits.max_subscribers,
            "max-subscribers",
        )?;
        let subscriber =
            Arc::new(Subscriber { wants, ring: Mutex::default(), stirred: Notify::new() });
        all.push(Arc::downgrade(&subscriber));
        Ok(Subscription(subscriber))
    }

    pub fn publish(&self, events: &[Event]) {
        let all = self.present();
        for event in events.iter().filter(|_| !all.is_empty()) {
            let queued = Arc::new(Queued {
                event: event.clone(),
                bytes: event.bytes(),
                memory: self.memory.clone(),
            });
            self.memory.queued_events.fetch_add(queued.bytes, SeqCst);
            for subscriber in all.iter().filter(|subscriber| subscriber.wants.include(event)) {
                subscriber.ring.lock().push(queued.clone());
                subscriber.stirred.notify_one();
            }
        }
    }

    pub fn close(&self) {
        for subscriber in self.all.lock().drain(..).filter_map(|each| each.upgrade()) {
            subscriber.ring.lock().is_closed = true;
            subscriber.stirred.notify_one();
        }
    }
}
