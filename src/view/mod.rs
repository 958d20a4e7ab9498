//! What does a person look at? The live page, the report, and the data that both draw.
//!
//! That data is the page's own, and no part of the API. The live page reads it from the detector. A report also has
//! the `archive` of what has left the window, so that it covers its whole file.

mod archive;
mod band;
mod course;
mod files;
mod finding_chart;
mod layout;
mod map;
mod members;
mod overview;
mod report;
mod sample;
#[cfg(test)]
mod tests;
mod timeline;
mod topic_table;

pub use archive::Archive;
pub use course::topic_charts;
pub use files::{PAGE, SCRIPTS, STYLE};
pub use layout::Layout;
pub use map::Dots;
pub use members::{Subject, members_csv, members_found};
pub use overview::live_overview;
pub use report::{Origin, report};
pub use topic_table::topic_table;
