//! Pictures of estimates: a histogram for each k, and each estimator's trails over k.

use super::survey::{Survey, quantile};
use crate::Estimator;
use anyhow::{Result, anyhow, ensure};
use plotters::coord::Shift;
use plotters::prelude::*;
use std::path::Path;

const PANEL: (u32, u32) = (480, 330);
const BINS: usize = 70;
const TRAILS: usize = 200;
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which most colour-blind readers can tell apart, in the estimators' order.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(70, 70, 70),
];

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

pub fn check_name(path: &Path) -> Result<()> {
    ensure!(
        has_extension(path, "svg") || has_extension(path, "png"),
        "--plot takes a name ending in .svg or .png"
    );
    Ok(())
}

pub fn draw(path: &Path, surveys: &[Survey], estimators: &[Estimator]) -> Result<()> {
    plotters::style::register_font(FONT, FontStyle::Normal, epaint_default_fonts::UBUNTU_LIGHT)
        .map_err(|_| anyhow!("the built-in font cannot be read"))?;
    // Of many sizes, the ends stand for the rest.
    let shown: Vec<_> = surveys
        .iter()
        .enumerate()
        .filter(|(at, _)| surveys.len() < 3 || at % (surveys.len() - 1) == 0)
        .collect();
    let shown: Vec<_> = shown.into_iter().map(|(_, survey)| survey).collect();
    let panels = shown.len() + if surveys.len() > 2 { estimators.len() } else { 0 };
    let columns = panels.min(if panels == 4 { 2 } else { 3 });
    let grid = (panels.div_ceil(columns), columns);
    let size = (PANEL.0 * grid.1 as u32, PANEL.1 * grid.0 as u32);
    let figure = Figure { surveys, shown, estimators, grid };
    match has_extension(path, "svg") {
        true => figure
            .draw(SVGBackend::new(path, size).into_drawing_area())
            .map_err(|error| anyhow!("{error}")),
        false => figure
            .draw(BitMapBackend::new(path, size).into_drawing_area())
            .map_err(|error| anyhow!("{error}")),
    }
}

struct Figure<'a> {
    surveys: &'a [Survey],
    shown: Vec<&'a Survey>,
    estimators: &'a [Estimator],
    grid: (usize, usize),
}

type Drawn<B> = Result<(), DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;

impl Figure<'_> {
    fn draw<B: DrawingBackend>(&self, root: DrawingArea<B, Shift>) -> Drawn<B> {
        root.fill(&WHITE)?;
        let panels = root.split_evenly(self.grid);
        let (for_histograms, for_trails) = panels.split_at(self.shown.len());
        self.shown
            .iter()
            .zip(for_histograms)
            .try_for_each(|(survey, panel)| self.histograms(survey, panel))?;
        self.estimators
            .iter()
            .zip(for_trails)
            .try_for_each(|(&estimator, panel)| self.trails(estimator, panel))?;
        root.present()
    }

    /// The range that holds nearly all of every estimator's values.
    fn range(&self, survey: &Survey) -> std::ops::Range<f64> {
        let sorted: Vec<_> =
            self.estimators.iter().map(|&estimator| survey.sorted(estimator)).collect();
        let low = sorted.iter().map(|values| quantile(values, 0.01)).fold(f64::INFINITY, f64::min);
        let high = sorted.iter().map(|values| quantile(values, 0.97)).fold(0.0, f64::max);
        let margin = (0.08 * (high - low)).max(0.1);
        if low <= high { (low - margin).max(0.0)..high + margin } else { 0.0..1.0 }
    }

    fn histograms<B: DrawingBackend>(
        &self,
        survey: &Survey,
        panel: &DrawingArea<B, Shift>,
    ) -> Drawn<B> {
        let range = self.range(survey);
        let width = (range.end - range.start) / BINS as f64;
        let outline = |&estimator: &Estimator| -> Vec<(f64, f64)> {
            let values = survey.sorted(estimator);
            let edge = |bin: usize| range.start + width * bin as f64;
            let below = |bin| values.partition_point(|&value| value < edge(bin)) as f64;
            let share = |bin| 100.0 * (below(bin + 1) - below(bin)) / values.len().max(1) as f64;
            (0..BINS)
                .flat_map(|bin| [(edge(bin), share(bin)), (edge(bin + 1), share(bin))])
                .collect()
        };
        let outlines: Vec<_> = self.estimators.iter().map(outline).collect();
        let top = outlines.iter().flatten().map(|point| point.1).fold(1.0, f64::max);
        let height = |side: std::ops::Range<usize>| {
            outlines
                .iter()
                .flat_map(|outline| &outline[side.clone()])
                .map(|p| p.1)
                .fold(0.0, f64::max)
        };
        let emptier_corner = match height(0..BINS / 2) < height(3 * BINS / 2..2 * BINS) {
            true => SeriesLabelPosition::UpperLeft,
            false => SeriesLabelPosition::UpperRight,
        };
        let title = survey.k.map_or("Within the radius".into(), |k| format!("{k} neighbours"));
        let mut chart = frame(panel, &title).build_cartesian_2d(range, 0.0..1.05 * top)?;
        chart
            .configure_mesh()
            .disable_mesh()
            .label_style((FONT, 14))
            .x_desc("estimated dimension")
            .y_desc("% of points")
            .draw()?;
        for (&estimator, outline) in self.estimators.iter().zip(outlines) {
            let style = COLOURS[estimator as usize].stroke_width(2);
            let series = chart.draw_series(LineSeries::new(outline, style))?;
            series
                .label(estimator.name().to_uppercase())
                .legend(move |(x, y)| PathElement::new([(x, y), (x + 16, y)], style));
        }
        let mut legend = chart.configure_series_labels();
        legend
            .position(emptier_corner)
            .label_font((FONT, 14))
            .background_style(WHITE.mix(0.8))
            .draw()
    }

    /// Coloured by rank at the middle k, so that an unstable estimator mixes its colours.
    fn trails<B: DrawingBackend>(
        &self,
        estimator: Estimator,
        panel: &DrawingArea<B, Shift>,
    ) -> Drawn<B> {
        let middle = &self.surveys[self.surveys.len() / 2];
        let range = self.range(middle);
        let value = |survey: &Survey, point: usize| {
            survey.points[point].and_then(|all| all.get(estimator)).unwrap_or(0.0)
        };
        let mut points: Vec<_> =
            (0..middle.points.len()).step_by(middle.points.len().div_ceil(TRAILS)).collect();
        points.sort_by(|&a, &b| value(middle, a).total_cmp(&value(middle, b)));
        let k = |survey: &Survey| survey.k.unwrap_or(0) as i32;
        let sizes = k(&self.surveys[0])..k(&self.surveys[self.surveys.len() - 1]);
        let mut chart =
            frame(panel, &estimator.name().to_uppercase()).build_cartesian_2d(sizes, range)?;
        chart
            .configure_mesh()
            .disable_mesh()
            .label_style((FONT, 14))
            .x_desc("neighbours")
            .y_desc("estimated dimension")
            .draw()?;
        for (rank, &point) in points.iter().enumerate() {
            let colour =
                HSLColor(0.66 * (1.0 - rank as f64 / points.len() as f64), 0.8, 0.45).mix(0.45);
            chart.draw_series(LineSeries::new(
                self.surveys.iter().map(|survey| (k(survey), value(survey, point))),
                colour,
            ))?;
        }
        Ok(())
    }
}

fn frame<'a, 'b, B: DrawingBackend>(
    panel: &'a DrawingArea<B, Shift>,
    title: &str,
) -> ChartBuilder<'a, 'b, B> {
    let mut builder = ChartBuilder::on(panel);
    builder.caption(title, (FONT, 19)).margin(14).x_label_area_size(40).y_label_area_size(50);
    builder
}
