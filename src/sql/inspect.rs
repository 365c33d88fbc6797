//! `rdindex_cells`, `rdindex_info` and `rdindex_plot`.

use super::access::with_index;
use super::plot::{PlotCell, Unit, draw, draw_counts};
use super::rights::may_see_values;
use crate::grid::{self, CellSummary, DimensionOrder, Shapes, Span, Store};
use crate::pg::datum::{output_text, varlena_of};
use crate::pg::function::sql_function;
use crate::pg::index::Index;
use crate::pg::page::PAGE_SIZE;
use crate::pg::placed::RangeColumn;
use crate::pg::range::RangeType;
use pgrx::IntoDatum;
use pgrx::pg_sys::{self, Datum};
use serde::Serialize;

fn survey(index: &Index) -> Vec<CellSummary> {
    index.settle(index.grid.survey())
}

fn cell_row(cell: &CellSummary, period: RangeColumn, shows_values: bool) -> [Option<Datum>; 9] {
    let (bounds, range_type) = (&cell.bounds, period.element);
    let instant = |value: i64, absent: Shapes| {
        // An integer has no way to say "without end".
        let exists = bounds.shapes.meets(Shapes::RANGES) && (range_type.is_time() || !bounds.shapes.meets(absent));
        let (datum, type_oid) = (exists && shows_values).then(|| period.value_at(value))??;
        // SAFETY: the datum has that type.
        Some(unsafe { output_text(datum, type_oid) })
    };
    let duration = |value: u64| match range_type.duration_datum(value) {
        _ if bounds.durations.is_empty() || !shows_values || !period.has_lengths() => None,
        // SAFETY: the duration of a time type is an interval.
        Some(interval) if range_type.is_time() => Some(unsafe { output_text(interval, pg_sys::INTERVALOID) }),
        _ => Some(varlena_of(value.to_string().as_bytes())),
    };
    let every_start_is_absent = bounds.shapes.and(Shapes::RANGES).within(Shapes::LOWER_ABSENT);
    [
        Some((cell.column_no as i32).into()),
        Some((cell.cell_no as i32).into()),
        Some(i64::from(cell.block).into()),
        Some((cell.entries as i32).into()),
        instant(bounds.starts.min, Shapes::LOWER_ABSENT),
        instant(bounds.starts.max, if every_start_is_absent { Shapes::ALL } else { Shapes::NONE }),
        instant(bounds.ends.max, Shapes::UPPER_ABSENT),
        duration(bounds.durations.min),
        duration(bounds.durations.max),
    ]
}

sql_function! {
    fn rdindex_cells(call) {
        let (cells, period, shows_values) =
            with_index(call.argument(0), |index, table| (survey(index), index.columns.period, may_see_values(index, table)));
        // SAFETY: `cell_row` gives the declared columns.
        unsafe { call.return_rows(cells.iter().map(|cell| move || cell_row(cell, period, shows_values))) };
        Some(Datum::null())
    }
}

#[derive(Serialize)]
struct Info {
    format_version: u32,
    s: Option<usize>,
    dimension_order: DimensionOrder,
    fillfactor: usize,
    keys: usize,
    filters: usize,
    included: usize,
    entries: usize,
    columns: usize,
    cells: usize,
    heavy_cells: usize,
    pages: u32,
    free_pages: usize,
    bytes_per_entry: Option<f64>,
}

impl Info {
    fn of(index: &Index) -> Self {
        let (cells, config, pages) = (survey(index), index.grid.config, index.grid.store.block_count());
        let entries: usize = cells.iter().map(|cell| cell.entries).sum();
        let hundredths = (100.0 * f64::from(pages) * PAGE_SIZE as f64 / entries as f64).round();
        Self {
            format_version: config.format.version,
            s: config.s,
            dimension_order: config.order,
            fillfactor: config.fillfactor,
            keys: index.columns.key_count,
            filters: index.columns.searched_count - index.columns.key_count,
            included: index.columns.others().len() - index.columns.searched_count,
            entries,
            columns: cells.last().map_or(0, |cell| cell.column_no + 1),
            cells: cells.len(),
            heavy_cells: cells.iter().filter(|cell| cell.heavy).count(),
            pages,
            free_pages: index.settle(index.grid.count_free_pages()),
            bytes_per_entry: (entries > 0).then_some(hundredths / 100.0),
        }
    }
}

sql_function! {
    fn rdindex_info(call) {
        let info = with_index(call.argument(0), |index, _| Info::of(index));
        pgrx::JsonB(serde_json::to_value(info).expect("numbers and names serialise")).into_datum()
    }
}

fn plot_cell(cell: &CellSummary) -> PlotCell {
    let Span { min: earliest, max: latest } = cell.finite_starts;
    let Span { min: shortest, max: longest } = cell.bounds.durations;
    PlotCell {
        column: cell.column_no as u64,
        entries: cell.entries as u64,
        heavy: cell.heavy,
        starts: (earliest <= latest).then_some((earliest, latest)),
        durations: (shortest <= longest).then_some((shortest, longest)),
    }
}

fn plot_cells(cells: &[CellSummary]) -> grid::Result<Vec<PlotCell>> {
    let mut plotted = Vec::new();
    plotted.try_reserve_exact(cells.len())?;
    plotted.extend(cells.iter().map(plot_cell));
    Ok(plotted)
}

sql_function! {
    fn rdindex_plot(call) {
        let svg = with_index(call.argument(0), |index, table| {
            let cells = index.settle(plot_cells(&survey(index)));
            if !may_see_values(index, table) {
                return draw_counts(&index.name(), &cells);
            }
            let unit = match index.columns.period.element {
                RangeType::Timestamp | RangeType::TimestampTz => Unit::Microseconds,
                RangeType::Date => Unit::Days,
                RangeType::Int4 | RangeType::Int8 => Unit::Integer,
            };
            index.settle(draw(&index.name(), unit, &cells).map_err(grid::Error::from))
        });
        // Character references keep the text ASCII, which is valid in every database encoding.
        let escape = |letter: char| if letter.is_ascii() { letter.to_string() } else { format!("&#{};", u32::from(letter)) };
        Some(varlena_of(svg.chars().map(escape).collect::<String>().as_bytes()))
    }
}
