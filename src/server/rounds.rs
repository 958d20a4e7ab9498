//! Lets all who ask the same thing at about the same time share one answer.
//!
//! A round takes in askers until its reading begins, so nobody gets an answer that is older than the question.

use crate::api::Answer;
use bytes::Bytes;
use futures_util::future::{BoxFuture, FutureExt, Shared};
use parking_lot::Mutex;
use std::collections::HashMap;
use std::sync::Arc;
use tonic::Status;

type Round = Shared<BoxFuture<'static, Answer<Bytes>>>;

/// The open round for each stream.
#[derive(Clone, Default)]
pub struct Rounds(Arc<Mutex<HashMap<String, Round>>>);

/// A round is open until this is dropped.
pub struct Open {
    rounds: Rounds,
    stream: String,
}

impl Drop for Open {
    fn drop(&mut self) {
        let _round = self.rounds.0.lock().remove(&self.stream);
    }
}

impl Rounds {
    /// Joins the stream's open round, or begins one with `answer`. That must drop its [`Open`] just before
    /// it reads.
    pub async fn join<F>(&self, stream: &str, answer: impl FnOnce(Open) -> F) -> Answer<Bytes>
    where
        F: Future<Output = Answer<Bytes>> + Send + 'static,
    {
        let begin = || {
            let answer = answer(Open { rounds: self.clone(), stream: stream.into() });
            // As a task, it goes on if those who asked have hung up.
            async {
                tokio::spawn(answer).await.map_err(|error| Status::internal(error.to_string()))?
            }
            .boxed()
            .shared()
        };
        let round = self.0.lock().entry(stream.into()).or_insert_with(begin).clone();
        round.await
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::atomic::{AtomicU8, Ordering::SeqCst};
    use tokio::sync::Semaphore;

    #[tokio::test]
    async fn askers_share_a_reading_that_has_not_begun_and_no_other() {
        let (rounds, readings) = (Rounds::default(), Arc::new(AtomicU8::new(0)));
        let [may_begin, may_end] = [0, 0].map(|permits| Arc::new(Semaphore::new(permits)));
        let ask = || {
            let (rounds, readings) = (rounds.clone(), readings.clone());
            let (may_begin, may_end) = (may_begin.clone(), may_end.clone());
            let read = async move |open| {
                may_begin.acquire().await.unwrap().forget();
                drop(open);
                let reading = readings.fetch_add(1, SeqCst);
                may_end.acquire().await.unwrap().forget();
                Ok(vec![reading].into())
            };
            tokio::spawn(async move { rounds.join("s", read).await.unwrap()[0] })
        };
        let early: Vec<_> = (0..80).map(|_| ask()).collect();
        tokio::time::sleep(std::time::Duration::from_millis(1)).await;
        may_begin.add_permits(2);
        while readings.load(SeqCst) == 0 {
            tokio::task::yield_now().await;
        }
        let late = ask();
        may_end.add_permits(2);
        assert_eq!(futures_util::future::try_join_all(early).await.unwrap(), [0; 80]);
        assert_eq!(late.await.unwrap(), 1);
    }
}
