//! What a user can say about the form of a table.

use crate::{DateOrder, DecimalMark, Encoding};

/// How to read traces. `None` leaves a matter to the file.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    /// The name of the column with the time.
    pub time_column: Option<String>,
    /// The name of the column that tells runs apart.
    pub run_column: Option<String>,
    /// The columns that make the state. If there are none, all others with a name do.
    pub columns: Vec<String>,
    /// The ASCII character between cells.
    pub separator: Option<u8>,
    /// The decimal mark of the times.
    pub decimal_mark: Option<DecimalMark>,
    /// The order of dates that could be read in several.
    pub date_order: Option<DateOrder>,
    /// The encoding of a file without a byte order mark.
    pub encoding: Option<Encoding>,
}
