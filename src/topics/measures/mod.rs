//! How is each topic going? Sums of each measure by zone, for the same hours and days as the counts of points.

mod figures;
mod scale;
mod series;
mod sums;
mod table;

pub use figures::{Figure, MeasureBin, MeasureFigures};
pub use scale::{MeasureKind, Scale};
pub use series::{MeasureHistory, Series};
pub use sums::Sums;
pub use table::{SumRow, SumTable};
