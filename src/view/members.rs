//! A finding's members as a table.

use crate::Detector;
use crate::api::rows::csv_cell;
use crate::findings::Finding;

/// About `bytes` of rows, from the member numbered `first` on, and the number of the next member if there is
/// one. From zero, it begins with the header.
///
/// The time and the text are empty for a point that has left the window.
pub fn members_csv(
    detector: &Detector,
    finding: &Finding,
    first: u64,
    bytes: usize,
) -> (String, Option<u64>) {
    let mut csv = String::from(if first == 0 { "id,timestamp_ms,text\n" } else { "" });
    for member in finding.members.iter().skip_while(|member| member.number < first) {
        if csv.len() >= bytes {
            return (csv, Some(member.number));
        }
        let point = detector.stored_point(member.number).map(|(point, _)| point);
        let time = point.map(|point| point.timestamp_ms.to_string()).unwrap_or_default();
        let text = point.and_then(|point| point.text()).unwrap_or_default();
        csv += &format!("{},{time},{}\n", csv_cell(&member.id), csv_cell(text));
    }
    (csv, None)
}
