//! The detector's calls about topics.

use super::Detector;
use crate::Error;
use crate::topics::{self, TopicGauge, TopicId, TopicState, TopicsPage, TopicsQuery};

impl Detector {
    /// As many as fit in about `most_bytes`.
    pub(crate) fn topics(
        &self,
        query: TopicsQuery,
        most_bytes: usize,
    ) -> Result<TopicsPage, Error> {
        topics::list(&self.topics.state, &self.window, &self.options, query, most_bytes)
    }

    pub(crate) fn topic_state(&self) -> &TopicState {
        &self.topics.state
    }

    pub(crate) fn has_topic(&self, id: TopicId) -> bool {
        self.topics.state.list.by_id.contains_key(&id)
    }

    /// Without a name, the topic goes by its own label again.
    pub(crate) fn rename_topic(&mut self, id: TopicId, name: Option<String>) {
        if let Some(topic) = self.topics.state.list.by_id.get_mut(&id) {
            topic.name = name;
        }
    }

    /// The largest topics of the last weeks.
    pub(crate) fn topic_gauges(&self) -> Vec<TopicGauge> {
        topics::gauges(&self.topics.state, self.window.accepted)
    }
}
