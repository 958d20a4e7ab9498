//! What does a person look at? The live page, the report, and the data that both draw.
//!
//! That data is the page's own, and no part of the API.

mod layout;
mod map;
mod members;
mod overview;
mod report;
mod timeline;

pub use layout::Layout;
pub use map::Dots;
pub use members::members_csv;
pub use overview::overview;
pub use report::{PAGE, SCRIPTS, STYLE, report};
