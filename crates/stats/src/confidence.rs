//! Sharing one confidence among several intervals that must all hold.

/// The confidence that each of `parts` intervals needs, however they depend on each other.
pub fn bonferroni(confidence: f64, parts: u64) -> f64 {
    if parts <= 1 { confidence } else { below_one(1.0 - (1.0 - confidence) / parts as f64) }
}

fn below_one(confidence: f64) -> f64 {
    confidence.min(1f64.next_down())
}
