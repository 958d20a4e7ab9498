//! Fans events out. Each subscriber has its own ring, so a slow one loses only its own oldest events.

use super::command::Event;
use super::error::Result;
use super::limits::Limits;
use crate::detector;
use parking_lot::Mutex;
use std::sync::Arc;
use tokio::sync::broadcast::{self, error::RecvError};

const RING: usize = 4096;

/// The kinds of event that a subscriber wants.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Interests {
    pub anomalies: bool,
    pub watched: bool,
    pub drift: bool,
}

impl Interests {
    pub const ALL: Self = Self { anomalies: true, watched: true, drift: true };

    fn include(self, event: &Event) -> bool {
        match event {
            Event::Detected(detector::Event::Anomaly { .. }) => self.anomalies,
            Event::Detected(detector::Event::Drift(_)) => self.drift,
            Event::Watched(_) => self.watched,
            Event::Missed(_) => true,
        }
    }
}

struct Subscriber {
    wants: Interests,
    ring: broadcast::Sender<Arc<Event>>,
}

#[derive(Default)]
pub struct Subscribers(Mutex<Vec<Subscriber>>);

pub struct Subscription(broadcast::Receiver<Arc<Event>>);

impl Subscription {
    /// `None` once the stream has gone.
    pub async fn next(&mut self) -> Option<Event> {
        match self.0.recv().await {
            Ok(event) => Some(Arc::unwrap_or_clone(event)),
            Err(RecvError::Lagged(missed)) => Some(Event::Missed(missed)),
            Err(RecvError::Closed) => None,
        }
    }
}

impl Subscribers {
    fn present(&self) -> parking_lot::MutexGuard<'_, Vec<Subscriber>> {
        let mut all = self.0.lock();
        all.retain(|subscriber| subscriber.ring.receiver_count() > 0);
        all
    }

    pub fn count(&self) -> usize {
        self.present().len()
    }

    pub fn want_watched(&self) -> bool {
        self.present().iter().any(|subscriber| subscriber.wants.watched)
    }

    pub fn add(&self, wants: Interests, limits: &Limits) -> Result<Subscription> {
        let mut all = self.present();
        Limits::check_room(
            "subscribers",
            all.len() + 1,
            limits.max_subscribers,
            "max-subscribers",
        )?;
        let (ring, receiver) = broadcast::channel(RING);
        all.push(Subscriber { wants, ring });
        Ok(Subscription(receiver))
    }

    pub fn publish(&self, events: &[Event]) {
        let all = self.present();
        for event in events.iter().filter(|_| !all.is_empty()).cloned().map(Arc::new) {
            for Subscriber { wants, ring } in all.iter() {
                if wants.include(&event) {
                    // Fails only for a subscriber that has just left.
                    let _ = ring.send(event.clone());
                }
            }
        }
    }

    pub fn close(&self) {
        self.0.lock().clear();
    }
}
