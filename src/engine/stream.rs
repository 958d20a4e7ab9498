//! A stream as the rest of the daemon sees it: a bounded queue in front of its writer.

use super::command::{Command, Reply};
use super::error::ErrorKind::{Internal, Unavailable};
use super::error::{Error, Result};
use super::mailbox::Mailbox;
use super::settings::Settings;
use super::shared::Shared;
use super::state::State;
use super::telemetry::{self, Detail, Reading, Series};
use super::write::{Receipt, Stage, Write};
use super::writer::Writer;
use crate::detector;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

/// Requests that may be queued, running or waiting for the disk. More wait in their connections.
const QUEUE: usize = 8;
/// A scrape waits this long for a busy stream before it uses the last reading.
const READING_PATIENCE: Duration = Duration::from_secs(2);
/// After a read that can wait, the next one waits this many times as long as it took. Such reads thus take
/// at most a tenth of the writer's time.
const REST_FACTOR: u32 = 9;

#[derive(Clone, Debug)]
pub struct StreamInfo {
    pub name: String,
    pub settings: Settings,
    pub status: detector::Status,
    /// Why the stream has stopped.
    pub error: Option<Error>,
}

/// A command's answer, to come.
pub struct Pending<T>(oneshot::Receiver<Result<T>>);

impl<T> Pending<T> {
    pub async fn answer(self) -> Result<T> {
        self.0.await.unwrap_or_else(|_| {
            Err(Internal.because("the stream has stopped after an internal error"))
        })
    }
}

pub struct Stream {
    pub shared: Arc<Shared>,
    writer: Arc<Mailbox<Option<Writer>>>,
    /// Waits for the disk and then answers, while the writer goes on to the next command.
    commits: Arc<Mailbox<()>>,
    places: Arc<Semaphore>,
    /// When the next read that can wait may begin.
    rested: tokio::sync::Mutex<Instant>,
}

impl Stream {
    /// Without a writer, `shared` must say why it has stopped.
    pub fn new(shared: Arc<Shared>, writer: Option<Writer>) -> Arc<Self> {
        Arc::new(Self {
            writer: Mailbox::new(writer, QUEUE, shared.context.runners.clone()),
            commits: Mailbox::new((), 2 * QUEUE, shared.context.syncers.clone()),
            places: Arc::new(Semaphore::new(QUEUE)),
            rested: Instant::now().into(),
            shared,
        })
    }

    async fn place(&self) -> Result<OwnedSemaphorePermit> {
        self.places
            .clone()
            .acquire_owned()
            .await
            .map_err(|_| Unavailable.because("the stream has closed"))
    }

    /// Queues turns of the writer, for as long as `turn` returns true. It gets the reason instead if the
    /// stream has stopped.
    fn post(&self, mut turn: impl FnMut(Result<&mut Writer>) -> bool + Send + 'static) {
        let shared = self.shared.clone();
        self.writer.post_in_turns(move |slot| {
            let writer =
                shared.check_running().and_then(|()| slot.as_mut().ok_or(Unavailable.because("")));
            let has_more =
                catch_unwind(AssertUnwindSafe(|| turn(writer))).unwrap_or_else(|_| {
                    shared.stop(Internal.because(
                        "the stream has stopped after an internal error; restart the daemon",
                    ));
                    false
                });
            shared.has_duties.store(slot.as_ref().is_some_and(Writer::has_duties), SeqCst);
            has_more
        });
    }

    /// Runs `work` after every command queued before it, and again until it has a result.
    async fn in_turns<T: Send + 'static>(
        &self,
        mut work: impl FnMut(&mut Writer) -> Result<Option<T>> + Send + 'static,
    ) -> Result<T> {
        let (place, (sender, answer)) = (self.place().await?, oneshot::channel());
        let mut asker = Some((sender, place));
        self.post(move |writer| {
            let Some(result) = writer.and_then(&mut work).transpose() else {
                return asker.as_ref().is_some_and(|(sender, _)| !sender.is_closed());
            };
            asker.take().map(|(sender, _)| sender.send(result).is_ok());
            false
        });
        Pending(answer).answer().await
    }

    /// Runs `work` after every command queued before it.
    pub async fn with_writer<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Writer) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let mut work = Some(work);
        self.in_turns(move |writer| work.take().map(|work| work(writer)).transpose()).await
    }

    pub async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&State) -> T + Send + 'static,
    ) -> Result<T> {
        self.with_writer(|writer| writer.catch_up().map(|()| read(&writer.state))).await
    }

    /// For a read that can wait, such as the page's. However many there are, they hardly slow the ingest.
    pub async fn read_sparingly<T: Send + 'static>(
        &self,
        read: impl FnOnce(&State) -> T + Send + 'static,
    ) -> Result<T> {
        let mut rested = self.rested.lock().await;
        tokio::time::sleep_until((*rested).into()).await;
        let timed = move |state: &State| {
            let (began, value) = (Instant::now(), read(state));
            (value, Instant::now() + REST_FACTOR * began.elapsed())
        };
        let value;
        (value, *rested) = self.read(timed).await?;
        Ok(value)
    }

    /// For a long read. The state stays as it is until `read` has a result.
    pub async fn read_in_turns<T: Send + 'static>(
        &self,
        mut read: impl FnMut(&State) -> Option<T> + Send + 'static,
    ) -> Result<T> {
        let mut is_first = true;
        self.in_turns(move |writer| {
            if std::mem::take(&mut is_first) {
                writer.catch_up()?;
            }
            Ok(read(&writer.state))
        })
        .await
    }

    /// The state as it stands, even if its baseline's newest generation does not fit it.
    #[cfg(feature = "kafka")]
    pub async fn save(&self) -> Result<crate::schema::streams::Saved> {
        self.with_writer(|writer| Ok(writer.state.save())).await
    }

    /// Waits for a place in the queue, but not for the answer.
    pub async fn submit(&self, write: Write) -> Result<Pending<Reply>> {
        let (queued, place) = (Instant::now(), self.place().await?);
        let (shared, commits) = (self.shared.clone(), self.commits.clone());
        let ((sender, answer), origin) = (oneshot::channel(), write.origin.clone());
        let has_points = matches!(write.command, Command::Ingest { .. });
        let receipt = Receipt { sender, origin, queued, has_points, _place: place };
        let mut job = Some((Stage::Queued(write.into()), receipt));
        self.post(move |writer| {
            let Some((stage, receipt)) = job.take() else { return false };
            let (interval, mut log_end) = (shared.context.fsync_interval, None);
            let advanced = writer.and_then(|writer| {
                let advanced = stage.advance(writer, |end| {
                    if interval.is_none() {
                        // A failure is met again by the answer.
                        commits.post(move |()| drop(end.reach()));
                    }
                });
                log_end = writer.log_end();
                advanced
            });
            let result = match advanced {
                Ok(Stage::Done(reply)) => Ok(reply),
                Ok(stage) => return job.replace((stage, receipt)).is_none(),
                Err(error) => {
                    shared.telemetry.counts.refusals.increment(1);
                    receipt.origin.chain.break_off();
                    Err(error)
                }
            };
            // A power cut may lose the latest points, but must not bring back deleted ones.
            let interval =
                interval.filter(|_| !result.as_ref().is_ok_and(|reply| reply.has_erased));
            log_end.take_if(|end| {
                interval.is_some_and(|interval| shared.unsynced.admit(end, interval))
            });
            // Answers keep their order, as one may wait for the disk and the next need not.
            if log_end.is_none() && commits.is_idle() {
                receipt.send(result, None, &shared);
            } else {
                let shared = shared.clone();
                commits.post(move |()| receipt.send(result, log_end, &shared));
            }
            false
        });
        Ok(Pending(answer))
    }

    /// Does what is due by the clock, unless the stream is idle.
    pub async fn maintain(&self) {
        self.shared.telemetry.upkeep();
        let follows_baseline = self.settings().baseline.is_some();
        if follows_baseline || self.shared.has_duties.load(SeqCst) {
            let maintain = |writer: &mut Writer| {
                writer.maintain();
                writer.catch_up()
            };
            // Failures have been logged, and come up again with the next command.
            let _ = self.with_writer(maintain).await;
        }
    }

    /// Makes everything answered so far durable. It takes no turn of the writer, which may be busy.
    pub async fn sync(&self) {
        let Some(end) = self.shared.unsynced.end().filter(|_| self.shared.check_running().is_ok())
        else {
            return;
        };
        if let Ok(Err(error)) = tokio::task::spawn_blocking(move || end.reach()).await {
            self.shared.storage_failed(&error);
            self.shared.stop_writing(&error);
        }
    }

    /// Stops the stream once the commands before this call are answered, and lets go of its files.
    pub async fn close(&self, why: Error) {
        let Ok(place) = self.place().await else { return };
        let (shared, (sender, closed)) = (self.shared.clone(), oneshot::channel::<()>());
        let commits = self.commits.clone();
        self.writer.post(move |slot| {
            shared.stop(why);
            slot.take().into_iter().for_each(|mut writer| writer.await_snapshot());
            shared.release_memory();
            shared.unsynced.clear();
            commits.post(move |()| drop((sender, place)));
        });
        let _ = closed.await;
    }

    pub fn settings(&self) -> Settings {
        self.shared.summary.lock().0.clone()
    }

    pub fn info(&self) -> StreamInfo {
        let (settings, status) = self.shared.summary.lock().clone();
        StreamInfo {
            name: self.shared.name.clone(),
            settings,
            status,
            error: self.shared.check_running().err(),
        }
    }

    /// Brings the gauges that need the writer up to date, if that is quick.
    pub async fn refresh_reading(&self) {
        if self.shared.reading_is_stale.load(SeqCst) {
            let shared = self.shared.clone();
            let read = self.read(move |State { detector, .. }| {
                // Another scrape may have come first.
                if !shared.reading_is_stale.swap(false, SeqCst) {
                    return;
                }
                let (watched, _) =
                    detector.watched_page(0, shared.context.limits.max_watched_series);
                *shared.reading.lock() = Reading {
                    dimension: detector.dimension_now(),
                    watched,
                    groups: detector.groups(),
                    topics: detector.topic_gauges(),
                };
            });
            let _ = tokio::time::timeout(READING_PATIENCE, read).await;
        }
    }

    pub fn set_series(&self, series: &Series, detail: Detail) {
        let Shared { telemetry, summary, reading, .. } = &*self.shared;
        let gauge = |name, help, value: f64| series.gauge(name, help, &telemetry.labels, value);
        let is_running = self.shared.check_running().is_ok();
        telemetry.set_counters(series, detail);
        gauge(
            "stream_up",
            "0 if the stream has stopped, as after damage to its files.",
            is_running.into(),
        );
        if !is_running {
            return;
        }
        let (settings, status) = summary.lock().clone();
        gauge("alpha", "The share of ordinary points that is flagged.", settings.options.alpha);
        telemetry::set_alarms(series, &telemetry.labels, &status, detail);
        if detail == Detail::Full {
            let queued = QUEUE - self.places.available_permits();
            gauge("queue_depth", "Requests queued or under way, of at most 8.", queued as f64);
            gauge("subscribers", "Open subscriptions.", self.shared.subscribers.count() as f64);
            telemetry::set_gauges(series, &telemetry.labels, &status, &reading.lock());
        }
    }
}
