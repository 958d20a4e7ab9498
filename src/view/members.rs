//! A finding's members as a table.

use crate::Detector;
use crate::api::rows::csv_cell;
use crate::findings::Finding;

/// The time and the text are empty for a point that has left the window.
pub fn members_csv(detector: &Detector, finding: &Finding) -> String {
    let mut csv = String::from("id,timestamp_ms,text\n");
    for member in &finding.members {
        let point = detector.stored_point(member.number).map(|(point, _)| point);
        let time = point.map(|point| point.timestamp_ms.to_string()).unwrap_or_default();
        let text = point.and_then(|point| point.text()).unwrap_or_default();
        csv += &format!("{},{time},{}\n", csv_cell(&member.id), csv_cell(text));
    }
    csv
}
