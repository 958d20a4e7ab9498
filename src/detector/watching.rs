//! The detector's commands for watched points.

use super::Detector;
use crate::Error;
use crate::estimate::{Corner, HULL_NEIGHBOURS, Local};
use crate::index::{Query, View};
use crate::parallel::map_chunks;
use crate::score::{Outcome, Subject, accepts_few_neighbours};
use crate::watch::{Anchor, Target, Watch, WatchedPoint};

/// A target's id, if it has one, and its vector as it is kept.
type Resolved = (Option<String>, Vec<f32>);

impl Detector {
    /// Starts watching all the targets, or none if one is unusable, and returns how they stand.
    ///
    /// ```
    /// use abider::{Detector, Options, Target};
    ///
    /// let mut detector = Detector::new(Options::default())?;
    /// detector.watch(vec![Target::Probe { id: None, vector: vec![50.5, 0.0] }])?;
    /// detector.ingest((0..100).map(|i| vec![i as f32, 0.0].into()).collect());
    /// let on_a_line = detector.watched()[0].estimates.unwrap();
    /// assert!((on_a_line.abid - 1.0).abs() < 1e-6);
    /// # Ok::<(), abider::Error>(())
    /// ```
    pub fn watch(&mut self, targets: Vec<Target>) -> Result<Vec<WatchedPoint>, Error> {
        let mut ids = Vec::new();
        for (id, vector) in self.resolve(targets.into_iter()).collect::<Result<Vec<_>, _>>()? {
            self.set_dimension(vector.len());
            let id = id.unwrap_or_else(|| self.free_probe_id());
            self.watches.add(
                &id,
                Anchor::Pinned(vector.into()),
                self.options.k,
                self.window.accepted,
            );
            ids.push(id);
        }
        self.watches.refresh(&self.window.index, Vec::new(), self.options.k);
        Ok(self.watched_by_id(&ids))
    }

    /// Fails as [`Self::watch`] would, and otherwise returns the targets' dimension.
    pub(crate) fn check_targets(&self, targets: &[Target]) -> Result<usize, Error> {
        let mut lengths =
            self.resolve(targets.iter().cloned()).map(|each| each.map(|(_, vector)| vector.len()));
        lengths.try_fold(0, |_, length| length)
    }

    fn resolve(
        &self,
        targets: impl Iterator<Item = Target>,
    ) -> impl Iterator<Item = Result<Resolved, Error>> {
        let mut dimension = self.options.dimension;
        targets.enumerate().map(move |(position, target)| match target {
            Target::Stored(id) => {
                match self.window.points.find(&id).and_then(|n| self.window.points.get(n)) {
                    Some(record) => Ok((Some(id), self.window.vectors().get(record.slot).to_vec())),
                    None => Err(Error::UnknownId(id)),
                }
            }
            Target::Probe { id, mut vector } => {
                let checked = self.options.metric.prepare(&mut vector, dimension);
                checked.map_err(|rejection| Error::Vector(position, rejection))?;
                dimension = Some(vector.len());
                Ok((id, vector))
            }
        })
    }

    pub(crate) fn is_stored(&self, id: &str) -> bool {
        self.window.points.find(id).is_some()
    }

    /// A stored point's text, which is empty if it has none.
    pub(crate) fn text_of(&self, id: &str) -> Option<&str> {
        let points = &self.window.points;
        Some(points.get(points.find(id)?)?.text().unwrap_or_default())
    }

    /// The id and the text of each stored point, the latest first. Those that were not given are empty.
    pub(crate) fn latest_named(&self) -> impl Iterator<Item = (&str, &str)> {
        let latest_first = self.window.points.iter().rev();
        latest_first
            .map(|(_, point)| (point.name().map_or("", |id| id), point.text().unwrap_or_default()))
    }

    pub(crate) fn is_watched(&self, id: &str) -> bool {
        self.watches.get(id).is_some()
    }

    fn free_probe_id(&self) -> String {
        let mut candidates = (self.watches.added()..).map(|number| format!("probe-{number}"));
        let is_free =
            |id: &String| self.watches.get(id).is_none() && self.window.points.find(id).is_none();
        candidates.find(is_free).unwrap_or_default()
    }

    /// Stops watching these points, and returns how many were watched.
    pub fn unwatch(&mut self, ids: &[String]) -> usize {
        ids.iter().filter(|id| self.watches.remove(id)).count()
    }

    /// Every watched point, in the order added.
    pub fn watched(&self) -> Vec<WatchedPoint> {
        self.watched_page(0, usize::MAX).0
    }

    /// At most `limit` watched points from the position `first`, and where the next page starts.
    pub(crate) fn watched_page(
        &self,
        first: u64,
        limit: usize,
    ) -> (Vec<WatchedPoint>, Option<u64>) {
        let mut watches = self.watches.starting_at(first);
        let page: Vec<_> = watches.by_ref().take(limit).map(|(_, watch)| watch).collect();
        (self.describe(&page), watches.next().map(|(position, _)| position))
    }

    /// Those of `ids` that are watched.
    pub(crate) fn watched_by_id(&self, ids: &[impl AsRef<str>]) -> Vec<WatchedPoint> {
        let watches: Vec<_> = ids.iter().filter_map(|id| self.watches.get(id.as_ref())).collect();
        self.describe(&watches)
    }

    /// The watched points whose neighbours have changed since the last call.
    pub(crate) fn take_changed_watches(&mut self) -> Vec<WatchedPoint> {
        let all = self.watches.starting_at(0).map(|(_, watch)| watch);
        let touched: Vec<_> = all.filter(|watch| watch.tracker.lock().may_have_changed()).collect();
        let described = self.describe(&touched).into_iter().zip(touched);
        described
            .filter_map(|(point, watch)| watch.tracker.lock().take_changed().then_some(point))
            .collect()
    }

    /// How many points would be watched by name with these ids added.
    pub(crate) fn pinned_with<'a>(&self, ids: impl Iterator<Item = Option<&'a str>>) -> usize {
        self.watches.pinned()
            + ids.filter(|id| !id.is_some_and(|id| self.watches.is_pinned(id))).count()
    }

    fn describe(&self, watches: &[&Watch]) -> Vec<WatchedPoint> {
        self.watches.wake(watches, &self.window.index, self.options.k);
        let (vectors, look) = (self.window.vectors(), self.look());
        // With a baseline, the score's model is the baseline's, but the neighbours are still the window's.
        let mut reference = self.reference();
        reference.index = &self.window.index;
        reference.accepts_few_neighbours = accepts_few_neighbours(&self.window, &self.options);
        map_chunks(watches, |watches| {
            let mut local = Local::default();
            let wide = reference.wide_sample.wide(watches.iter().map(|w| w.anchor.vector(vectors)));
            let describe = |(watch, wide): (&&Watch, f32)| {
                let subject = Subject {
                    query: Query { vector: watch.anchor.vector(vectors), view: View::LIVE },
                    population: self.window.len(),
                    is_stored: self.window.points.find(&watch.id).is_some(),
                    model: None,
                };
                let (around, sums) = watch.tracker.lock().read(
                    subject.query.vector,
                    vectors,
                    self.options.k,
                    &mut local,
                );
                let (nearest, corner) =
                    (around.neighbours.len().min(HULL_NEIGHBOURS), &mut Corner::default());
                local
                    .directions(subject.query.vector, &around.neighbours[..nearest], vectors)
                    .sums_and_corner(&mut Default::default(), corner, |_| ());
                let outcome = reference
                    .judge(&subject, wide, &around, ([sums; 2], corner), &mut local)
                    .outcome;
                let (id, estimates) = (watch.id.to_string(), outcome.estimates);
                let (change, is_stale) = watch.change(estimates, &look);
                let Outcome { score, p_value, .. } = outcome;
                WatchedPoint { id, estimates, score, p_value, change, is_stale }
            };
            watches.iter().zip(wide).map(describe).collect()
        })
    }
}
