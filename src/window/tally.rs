//! Where a stored point is counted in the history of the topics, so that its count can follow it.

/// A cell's place in the stream's list of cells.
pub type CellId = u16;

/// Hours since 1970. In a stream without timestamps, it counts blocks of points instead.
pub type Hour = i32;

/// A cell's core, or its fringe: the points that are nearest to the cell but too far to be in its topic.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Zone(pub u16);

impl Zone {
    /// For the points that came before there were cells, and those whose cell has been erased.
    pub const NOWHERE: Self = Self(0);

    pub fn core(cell: CellId) -> Self {
        Self(2 * cell + 2)
    }

    pub fn fringe(cell: CellId) -> Self {
        Self(2 * cell + 3)
    }

    /// How many zones a stream with so many cells has.
    pub const fn count(cells: usize) -> usize {
        2 * cells + 2
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn nearest_cell(self) -> Option<CellId> {
        (self.0 / 2).checked_sub(1)
    }

    /// The cell whose core it is.
    pub fn cell(self) -> Option<CellId> {
        self.nearest_cell().filter(|_| self.0.is_multiple_of(2))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub zone: Zone,
    pub hour: Hour,
    /// It came well after its own time, as in a back-fill, and so says nothing of the present.
    pub is_late: bool,
}
