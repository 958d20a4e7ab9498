//! Changing the options of a running detector.

use super::Detector;
use crate::Error;
use crate::Options;

/// The options that can change.
#[derive(Clone, Debug, PartialEq)]
pub struct Adjustable {
    pub alpha: f64,
    pub window: Option<u64>,
    pub max_age_ms: Option<u64>,
    pub false_findings: f64,
    pub model: Option<String>,
}

impl From<&Options> for Adjustable {
    fn from(options: &Options) -> Self {
        let Options { alpha, window, max_age_ms, false_findings, model, .. } = options.clone();
        Self { alpha, window, max_age_ms, false_findings, model }
    }
}

impl Detector {
    /// The options as they would be after the change, or why it is refused.
    pub(crate) fn adjusted(&self, to: Adjustable) -> Result<Options, Error> {
        let Adjustable { alpha, window, max_age_ms, false_findings, model } = to;
        let options =
            Options { alpha, window, max_age_ms, false_findings, model, ..self.options.clone() };
        options.validate()?;
        self.scoring.baseline.iter().try_for_each(|baseline| baseline.accepts(&options))?;
        Ok(options)
    }

    /// A smaller window drops its oldest points at once, and a shorter age with the next arrival.
    pub(crate) fn adjust(&mut self, to: Adjustable) -> Result<(), Error> {
        let options = self.adjusted(to)?;
        self.scoring.stays_warm |=
            self.scoring.baseline.is_none() && self.scoring.is_calibrated(&self.options);
        if options.max_age_ms.is_some() != self.options.max_age_ms.is_some() {
            self.window.points.keep_ages(options.max_age_ms.is_some());
            self.window.reset_clock();
        }
        self.options = options;
        let departed = self.window.shrink_to(self.options.window);
        self.findings.note_departures(&departed);
        self.settle_departures(&departed);
        Ok(())
    }
}
