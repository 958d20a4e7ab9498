//! Measures as messages, and in words.

use super::figures::{count, percent};
use super::pb;
use crate::topics::{Figure, MeasureBin, MeasureFigures, MeasureKind};
use std::cmp::Ordering;

fn known(figure: Figure) -> Option<f64> {
    (figure.count > 0).then_some(figure.value)
}

impl From<MeasureFigures> for pb::Measure {
    fn from(figures: MeasureFigures) -> Self {
        let MeasureFigures { own, stream, before, mean, bounds: (low, high), .. } = figures;
        let bin = |MeasureBin { timestamp_ms, number, own, stream }| pb::MeasureBin {
            timestamp_ms,
            number,
            count: own.count,
            value: own.value,
            stream_count: stream.count,
            stream_value: stream.value,
        };
        let [mean, low, high] = [mean, low, high].map(|each| known(own).and(Some(each)));
        let change = figures.change.map(|change| match change {
            Ordering::Greater => "rose",
            Ordering::Less => "fell",
            Ordering::Equal => "steady",
        });
        Self {
            name: figures.name,
            outcome: figures.outcome,
            kind: figures.kind.name().into(),
            count: own.count,
            value: known(own),
            mean,
            low,
            high,
            stream_count: stream.count,
            stream_value: known(stream),
            count_before: before.map(|before| before.count),
            value_before: before.and_then(known),
            change: change.unwrap_or_default().into(),
            history: figures.history.into_iter().map(bin).collect(),
            daily_history: figures.daily_history.into_iter().map(bin).collect(),
        }
    }
}

/// Such as `rating=down`, or `latency`.
pub fn title(name: &str, outcome: &str) -> String {
    if outcome.is_empty() { name.into() } else { format!("{name}={outcome}") }
}

/// A rate as a percentage, and any other with three significant digits or as a whole number.
pub fn value_text(value: f64, is_rate: bool) -> String {
    let size = value.abs();
    match size {
        _ if is_rate => percent(value),
        99.95.. => format!("{}{}", if value < 0.0 { "-" } else { "" }, count(size.round() as u64)),
        1e-6.. => format!("{value:.*}", (2.0 - size.log10().floor()) as usize),
        0.0 => "0".into(),
        _ => format!("{value:.2e}"),
    }
}

impl pb::Measure {
    pub fn title(&self) -> String {
        title(&self.name, &self.outcome)
    }

    pub fn text_of(&self, value: f64) -> String {
        value_text(value, self.kind == MeasureKind::Rate.name())
    }
}

#[cfg(test)]
mod tests {
    use super::value_text;

    #[test]
    fn values_read_well_at_any_size() {
        let texts = [0.0, 4.256, -0.5, 0.000_312_4, 1349.6, -12_000.0, 3e-9]
            .map(|value| value_text(value, false));
        assert_eq!(texts, ["0", "4.26", "-0.500", "0.000312", "1,350", "-12,000", "3.00e-9"]);
    }
}
