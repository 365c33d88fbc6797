//! Draws the grid as SVG, on the start time × duration plane.

mod calendar;
mod scale;
mod shapes;
#[cfg(test)]
mod tests;
mod ticks;

use scale::Scale;
use shapes::{Paint, Rect, Shape};
use std::collections::TryReserveError;
use ticks::{Tick, with_commas};

/// What the picture shows of a cell.
pub struct PlotCell {
    pub column: u64,
    pub entries: u64,
    pub heavy: bool,
    /// Least and greatest start. `None` for empty, NULL and unbounded-below rows.
    pub starts: Option<(i64, i64)>,
    /// Least and greatest duration. `None` if the cell holds only rows without one.
    pub durations: Option<(u64, u64)>,
}

/// What starts and durations count. Times and dates count from 2000-01-01.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Microseconds,
    Days,
    Integer,
}

const WIDTH: f64 = 960.0;
const HEIGHT: f64 = 600.0;
const MARGIN: f64 = 20.0;
const RIGHT: f64 = WIDTH - 2.0 * MARGIN;
const TOP: f64 = 66.0;
const BOTTOM: f64 = HEIGHT - 84.0;
const STRIP_HEIGHT: f64 = 20.0;
const STRIP_GAP: f64 = 10.0;
/// A generous width for a character of a label.
const CHAR_WIDTH: f64 = 7.2;
/// Cells that cover the plane this many times over no longer look like a grid.
const MANY_LAYERS: f64 = 5.0;
const MAX_TITLE_CHARS: usize = 80;
const NO_DURATION: &str = "no duration";

/// Returns an SVG document of bounded size, however many cells there are.
pub fn draw(title: &str, unit: Unit, cells: &[PlotCell]) -> Result<String, TryReserveError> {
    let (plane, mut shapes) = (Plane::fit(unit, cells), Vec::new());
    shapes.try_reserve_exact(cells.len())?;
    shapes.extend(cells.iter().filter_map(|cell| plane.shape(cell)));
    let (shapes, merged) = shapes::merge_neighbours(shapes);

    let mut svg = Svg::titled(title);
    let covered: f64 = shapes.iter().map(|shape| shape.rect.size()).sum();
    let remark = if covered > MANY_LAYERS * plane.area.size() {
        " Cells overlap, as they do when keys divide the rows."
    } else if merged {
        " Neighbouring cells are drawn as one."
    } else {
        ""
    };
    svg.text(MARGIN, 48.0, "start", &(counts(cells) + &unplaced(cells) + remark));
    plane.draw_axes(unit, &mut svg);
    for paint in Paint::ALL {
        let painted = shapes.iter().filter(|shape| shape.paint == paint);
        svg.rects(paint.style(), painted.map(|shape| shape.rect));
    }
    draw_legend(&shapes, plane.area.left, &mut svg);
    Ok(svg.finish())
}

/// For a caller who may not see values. Even without labels, the cells' places would show them.
pub fn draw_counts(title: &str, cells: &[PlotCell]) -> String {
    let mut svg = Svg::titled(title);
    svg.text(MARGIN, 48.0, "start", &counts(cells));
    svg.text(WIDTH / 2.0, HEIGHT / 2.0, "middle", "Seeing the cells takes the right to read the indexed values.");
    svg.finish()
}

/// Where things go on the page.
struct Plane {
    area: Rect,
    /// Above the area, for rows that have a start and no duration.
    strip: Option<Rect>,
    starts: Option<Scale>,
    durations: Option<Scale>,
    duration_ticks: Vec<Tick>,
}

impl Plane {
    fn fit(unit: Unit, cells: &[PlotCell]) -> Self {
        let has_strip = cells.iter().any(|cell| cell.starts.is_some() && cell.durations.is_none());
        let top = TOP + f64::from(has_strip) * (STRIP_HEIGHT + STRIP_GAP);
        let durations = Scale::of_durations(cells, BOTTOM, top);
        let duration_ticks = durations.as_ref().map_or_else(Vec::new, |scale| ticks::of_durations(unit, scale));
        let label_chars = duration_ticks
            .iter()
            .map(|tick| tick.label.chars().count())
            .fold(if has_strip { NO_DURATION.len() } else { 5 }, usize::max);
        let left = (2.0 * MARGIN + label_chars as f64 * CHAR_WIDTH).round();
        let band = |top, bottom| Rect { left, top, right: RIGHT, bottom };
        Self {
            area: band(top, BOTTOM),
            strip: has_strip.then(|| band(TOP, TOP + STRIP_HEIGHT)),
            starts: Scale::of_starts(cells, left, RIGHT),
            durations,
            duration_ticks,
        }
    }

    /// `None` for a cell with no starts, which has no place on the plane.
    fn shape(&self, cell: &PlotCell) -> Option<Shape> {
        let (left, right) = self.starts.as_ref()?.span(cell.starts?);
        let (top, bottom, paint) = match cell.durations {
            Some(durations) => {
                let (top, bottom) = self.durations.as_ref()?.span(durations);
                (top, bottom, Paint::of_column(cell.column))
            }
            None => (self.strip?.top + 3.0, self.strip?.bottom - 3.0, Paint::Open),
        };
        Some(Shape { rect: Rect { left, top, right, bottom }, paint: if cell.heavy { Paint::Heavy } else { paint } })
    }

    fn draw_axes(&self, unit: Unit, svg: &mut Svg) {
        let area = self.area;
        let start_ticks = self.starts.as_ref().map_or_else(Vec::new, |scale| ticks::of_starts(unit, scale));
        let mut rules = String::new();
        for Tick { position, label } in &start_ticks {
            rules += &format!("M{position:.1} {}V{}", area.top, area.bottom + 5.0);
            let overhang = label.len() as f64 * CHAR_WIDTH / 2.0;
            let x = position.min(WIDTH - overhang).max(overhang);
            svg.text(x, area.bottom + 19.0, "middle", label);
        }
        for Tick { position, label } in &self.duration_ticks {
            rules += &format!("M{} {position:.1}H{}", area.left - 5.0, area.right);
            svg.text(area.left - 8.0, position + 4.0, "end", label);
        }
        svg.push(format!("<path stroke='#ddd' d='{rules}'/>"));
        svg.rects("fill='none' stroke='#888'", [area].into_iter().chain(self.strip));
        if let Some(strip) = self.strip {
            svg.text(area.left - 8.0, strip.bottom - 6.0, "end", NO_DURATION);
        }

        let (x, y) = area.centre();
        let x_title = match unit {
            Unit::Microseconds => "start time (UTC)",
            Unit::Days => "start date",
            Unit::Integer => "start",
        };
        svg.text(x, area.bottom + 40.0, "middle", x_title);
        let is_log = self.durations.as_ref().is_some_and(Scale::is_log);
        svg.push(format!(
            "<text transform='translate({MARGIN} {y:.1}) rotate(-90)' text-anchor='middle'>\
             duration{}</text>",
            if is_log { " (log scale)" } else { "" }
        ));
        if self.durations.is_none() {
            svg.text(x, y, "middle", "No row has a duration.");
        }
    }
}

fn entries(cell: &PlotCell) -> i128 {
    cell.entries.into()
}

fn counts(cells: &[PlotCell]) -> String {
    let count = |n: i128, one: &str, many: &str| format!("{} {}", with_commas(n), if n == 1 { one } else { many });
    let columns = cells.chunk_by(|a, b| a.column == b.column).count();
    format!(
        "{} in {} and {}.",
        count(cells.iter().map(entries).sum(), "entry", "entries"),
        count(cells.len() as i128, "cell", "cells"),
        count(columns as i128, "column", "columns"),
    )
}

fn unplaced(cells: &[PlotCell]) -> String {
    match cells.iter().filter(|cell| cell.starts.is_none()).map(entries).sum() {
        0 => String::new(),
        unplaced => format!(" Not drawn: {} with no start.", with_commas(unplaced)),
    }
}

fn draw_legend(shapes: &[Shape], mut left: f64, svg: &mut Svg) {
    let bottom = HEIGHT - 16.0;
    for paint in Paint::ALL {
        if shapes.iter().any(|shape| shape.paint == paint) {
            let swatch = Rect { left, top: bottom - 11.0, right: left + 18.0, bottom };
            svg.rects(paint.style(), [swatch]);
            svg.text(swatch.right + 6.0, bottom - 1.0, "start", paint.meaning());
            left = swatch.right + MARGIN + paint.meaning().len() as f64 * CHAR_WIDTH;
        }
    }
}

/// A title is a relation's name, which may hold characters that XML cannot.
fn escape(title: &str) -> String {
    let mut escaped = String::new();
    for (count, character) in title.chars().enumerate() {
        match character {
            _ if count == MAX_TITLE_CHARS => return escaped + "...",
            '&' => escaped += "&amp;",
            '<' => escaped += "&lt;",
            '>' => escaped += "&gt;",
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => escaped.push('?'),
            _ => escaped.push(character),
        }
    }
    escaped
}

struct Svg(String);

impl Svg {
    fn titled(title: &str) -> Self {
        let title = escape(title);
        Self(format!(
            "<svg xmlns='http://www.w3.org/2000/svg' width='{WIDTH}' height='{HEIGHT}' \
             viewBox='0 0 {WIDTH} {HEIGHT}' font-family='sans-serif' font-size='12' fill='#222'>\n\
             <title>{title}</title>\n\
             <rect width='100%' height='100%' fill='#fff'/>\n\
             <text x='{MARGIN}' y='28' font-size='16' font-weight='bold'>{title}</text>\n"
        ))
    }

    fn finish(self) -> String {
        self.0 + "</svg>\n"
    }

    fn push(&mut self, element: String) {
        self.0 += &element;
        self.0.push('\n');
    }

    fn text(&mut self, x: f64, y: f64, anchor: &str, text: &str) {
        // As a character reference, it survives conversion to any database encoding.
        let text = text.replace('µ', "&#181;");
        self.push(format!("<text x='{x:.1}' y='{y:.1}' text-anchor='{anchor}'>{text}</text>"));
    }

    /// One path is half the bytes of as many `<rect>`s, and does not darken where they overlap.
    fn rects(&mut self, style: &str, rects: impl IntoIterator<Item = Rect>) {
        let outlines: String = rects.into_iter().map(|rect| rect.outline()).collect();
        if !outlines.is_empty() {
            self.push(format!("<path {style} d='{outlines}'/>"));
        }
    }
}
