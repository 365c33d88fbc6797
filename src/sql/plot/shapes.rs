//! Cells as rectangles on the page, and merging them when there are too many.

use std::collections::BTreeMap;

/// Each takes about 30 bytes of SVG.
const MAX_SHAPES: usize = 6000;
/// The width and height, in pixels, of the smallest tile in which shapes become one.
const FIRST_TILE: (f64, f64) = (10.0, 6.0);

#[derive(Clone, Copy)]
pub struct Rect {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

impl Rect {
    pub fn centre(&self) -> (f64, f64) {
        (self.left.midpoint(self.right), self.top.midpoint(self.bottom))
    }

    pub fn size(&self) -> f64 {
        (self.right - self.left) * (self.bottom - self.top)
    }

    /// As SVG path data.
    pub fn outline(&self) -> String {
        format!("M{0:.1} {1:.1}H{2:.1}V{3:.1}H{0:.1}z", self.left, self.top, self.right, self.bottom)
    }

    fn include(&mut self, other: Rect) {
        self.left = self.left.min(other.left);
        self.top = self.top.min(other.top);
        self.right = self.right.max(other.right);
        self.bottom = self.bottom.max(other.bottom);
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Paint {
    EvenColumn,
    OddColumn,
    Open,
    Heavy,
}

impl Paint {
    /// From the back of the picture to the front.
    pub const ALL: [Paint; 4] = [Self::EvenColumn, Self::OddColumn, Self::Open, Self::Heavy];

    pub fn of_column(column: u64) -> Self {
        if column.is_multiple_of(2) { Self::EvenColumn } else { Self::OddColumn }
    }

    pub fn style(self) -> &'static str {
        match self {
            Self::EvenColumn => "fill='#6ea6dc' fill-opacity='.6' stroke='#24578a' stroke-width='.5'",
            Self::OddColumn => "fill='#c3def2' fill-opacity='.6' stroke='#24578a' stroke-width='.5'",
            Self::Open => "fill='#b9b9b9' fill-opacity='.6' stroke='#555' stroke-width='.5'",
            Self::Heavy => "fill='#f59332' fill-opacity='.8' stroke='#a84a00' stroke-width='.5'",
        }
    }

    pub fn meaning(self) -> &'static str {
        match self {
            Self::EvenColumn => "cell, even column",
            Self::OddColumn => "cell, odd column",
            Self::Open => "cell of open rows",
            Self::Heavy => "heavy cell (a run of equal values)",
        }
    }

    fn is_light_cell(self) -> bool {
        matches!(self, Self::EvenColumn | Self::OddColumn)
    }
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub rect: Rect,
    pub paint: Paint,
}

/// Returns at most `MAX_SHAPES` shapes that cover the given ones, and whether any were merged.
pub fn merge_neighbours(mut shapes: Vec<Shape>) -> (Vec<Shape>, bool) {
    let too_many = shapes.len() > MAX_SHAPES;
    let (mut width, mut height) = FIRST_TILE;
    while shapes.len() > MAX_SHAPES {
        shapes = merge_in_tiles(&shapes, width, height);
        (width, height) = (2.0 * width, 2.0 * height);
    }
    (shapes, too_many)
}

/// Neighbours are those on the page: in grid order, a slab's bands lie between them.
fn merge_in_tiles(shapes: &[Shape], width: f64, height: f64) -> Vec<Shape> {
    let mut tiles = BTreeMap::new();
    for shape in shapes {
        let (x, y) = shape.rect.centre();
        // Heavy and open cells keep their marks.
        let kind = (!shape.paint.is_light_cell()).then_some(shape.paint);
        tiles.entry((kind, (x / width) as i32, (y / height) as i32)).or_insert(*shape).rect.include(shape.rect);
    }
    tiles.into_values().collect()
}
