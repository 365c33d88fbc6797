//! The paper's query-time bound, O(n/s² · log(n/s) + n/s + s² + k), counted in pages for one query.
#![forbid(unsafe_code)]

use crate::grid::{Config, DimensionOrder, Profile};

/// The share of the rows that each kind of condition admits; `None` where the query has no such condition.
#[derive(Default)]
pub struct Demand {
    pub time: Option<f64>,
    pub duration: Option<f64>,
    /// Of the leading keys only: a later one does not narrow the search.
    pub keys: Option<f64>,
    /// How many separate places the leading keys name.
    pub probes: f64,
    /// How many distinct keys the index has.
    pub key_groups: f64,
}

#[derive(Debug, Default)]
pub struct Pages {
    /// n/s² · log(n/s): the way to each column that is visited.
    pub directory: f64,
    /// n/s: in each of those columns, the cell that the edge of the query cuts.
    pub edge_cells: f64,
    /// The same for each key after the first, where every key is a grid of its own.
    pub further_edges: f64,
    /// s²: the cells of a column that the edge cuts, with few matches in them.
    pub edge_columns: f64,
    /// k
    pub matches: f64,
    /// How many times the scan goes over one stretch of time: once for each duration band with matches.
    pub passes: f64,
    /// The share of the index's leading order that it goes over.
    pub stretch: f64,
}

impl Pages {
    pub fn total(&self) -> f64 {
        self.directory + self.edge_cells + self.further_edges + self.edge_columns + self.matches
    }

    pub fn predict(config: &Config, profile: &Profile, all_cells: f64, demand: &Demand) -> Self {
        let (keys, descent) = (demand.keys.unwrap_or(1.0), profile.trunk_height + profile.slab_height);
        let cells = all_cells / demand.key_groups;
        if config.format.key_count > 0 && cells < 2.0 {
            // Keys share cells, so nothing but the keys prunes.
            let matches = keys * all_cells;
            let edges = demand.probes.min(all_cells - matches);
            return Self {
                directory: descent + matches / profile.cells_per_slab,
                edge_cells: edges.min(1.0),
                further_edges: (edges - 1.0).max(0.0),
                matches,
                edge_columns: 0.0,
                passes: 1.0,
                stretch: keys,
            };
        }
        let slabs = (cells / profile.cells_per_slab).max(1.0);
        let columns = if config.is_banded() {
            (profile.columns_per_slab * (cells / profile.cells_per_slab).min(1.0)).max(1.0)
        } else {
            slabs
        };
        let (across, along) = match config.order {
            DimensionOrder::DurationTime => (demand.duration, demand.time),
            DimensionOrder::TimeDuration => (demand.time, demand.duration),
        };
        // A condition reaches its share of the parts and, on average, one more. Without one there is no edge.
        let reached = |parts: f64, share: Option<f64>| share.map_or(parts, |share| (share * parts + 1.0).min(parts));
        let (visited, per_column) = (reached(columns, across), cells / columns);
        let inside = along.unwrap_or(1.0) * per_column;
        let matches = across.unwrap_or(1.0) * columns * inside;
        let visited_slabs = if config.is_banded() { reached(slabs, along) } else { visited };
        let bands = if config.order == DimensionOrder::DurationTime { columns } else { per_column };
        let edges = visited * (reached(per_column, along) - inside);
        let groups = (keys * demand.key_groups).max(1.0);
        Self {
            directory: profile.trunk_height + groups * visited_slabs * profile.slab_height,
            edge_cells: edges,
            further_edges: (groups - 1.0) * edges,
            edge_columns: groups * (visited * inside - matches),
            matches: groups * matches,
            passes: groups * (demand.duration.unwrap_or(1.0) * bands).max(1.0),
            stretch: demand.time.unwrap_or(1.0),
        }
    }
}
