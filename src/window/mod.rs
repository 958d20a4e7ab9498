//! Which points do we hold, and what time is it?

mod clock;
mod coarse_result;
mod numbered;
mod point;
mod points;
mod stored_point;

pub use clock::Clock;
pub use coarse_result::CoarseResult;
pub use numbered::place;
pub use point::{Offered, Point, Rejected, Tags, kept_text, label_bytes};
pub use points::Window;
pub use stored_point::StoredPoint;
