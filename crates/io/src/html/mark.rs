//! What a plot is made of.

/// A point.
#[expect(missing_docs, reason = "plain words")]
pub struct Dot {
    pub x: f64,
    pub y: f64,
    /// An interval around `y`.
    pub range: Option<(f64, f64)>,
    /// What the pointer shows.
    pub tip: String,
}

/// What is drawn.
#[expect(missing_docs, reason = "plain words")]
pub enum Mark {
    Line(Vec<(f64, f64)>),
    /// A line that stays in the background.
    Thin(Vec<(f64, f64)>),
    Dashed(Vec<(f64, f64)>),
    /// At each x, the lower and the upper y.
    Band(Vec<(f64, f64, f64)>),
    Dots(Vec<Dot>),
    /// Hollow dots.
    Rings(Vec<Dot>),
    /// Each from one x to another, with its height.
    Bars(Vec<(f64, f64, f64)>),
}
