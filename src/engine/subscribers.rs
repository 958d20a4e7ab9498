//! Fans events out. Each subscriber has its own ring, so a slow one loses only its own oldest events.

use crate::api::{Answer, Limits, pb};
use parking_lot::Mutex;
use pb::event::Kind;
use std::sync::Arc;
use tokio::sync::broadcast::{self, error::RecvError};

const RING: usize = 4096;

struct Subscriber {
    wants: pb::SubscribeRequest,
    ring: broadcast::Sender<Arc<Kind>>,
}

#[derive(Default)]
pub struct Subscribers(Mutex<Vec<Subscriber>>);

pub struct Subscription(broadcast::Receiver<Arc<Kind>>);

impl Subscription {
    /// `None` once the stream has gone.
    pub async fn next(&mut self) -> Option<pb::Event> {
        let kind = match self.0.recv().await {
            Ok(kind) => Arc::unwrap_or_clone(kind),
            Err(RecvError::Lagged(missed)) => Kind::Missed(missed),
            Err(RecvError::Closed) => return None,
        };
        Some(pb::Event { kind: Some(kind) })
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

    pub fn add(&self, mut wants: pb::SubscribeRequest, limits: &Limits) -> Answer<Subscription> {
        let mut all = self.present();
        Limits::check_room(
            "subscribers",
            all.len() + 1,
            limits.max_subscribers,
            "max-subscribers",
        )?;
        if !(wants.anomalies || wants.watched || wants.drift) {
            (wants.anomalies, wants.watched, wants.drift) = (true, true, true);
        }
        let (ring, receiver) = broadcast::channel(RING);
        all.push(Subscriber { wants, ring });
        Ok(Subscription(receiver))
    }

    pub fn publish(&self, events: &[Kind]) {
        let all = self.present();
        for event in events.iter().filter(|_| !all.is_empty()).cloned().map(Arc::new) {
            for Subscriber { wants, ring } in all.iter() {
                let is_wanted = match *event {
                    Kind::Anomaly(_) => wants.anomalies,
                    Kind::Watched(_) => wants.watched,
                    Kind::Drift(_) | Kind::Missed(_) => wants.drift,
                };
                if is_wanted {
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
