//! What is kept of the sojourns in one state, and whether they look exponential.

/// Fewer exits say too little about the shape of the sojourns.
const LEAST_EXITS: u64 = 30;
/// Chance alone gives a score this far out less than once in a million states.
const SIGNIFICANT: f64 = 5.0;
/// The least score for each root of an exit that is worth a word. Constant sojourns have 1.7.
const NOTABLE: f64 = 0.15;

#[derive(Clone, Copy, Default)]
pub(crate) struct Sojourns {
    /// Those that ended in a transition, and their time.
    pub exits: u64,
    completed: f64,
    /// The sums of the first three powers of all sojourns, also those that the observation cut.
    powers: [f64; 3],
}

impl Sojourns {
    pub fn add(&mut self, length: f64, exit: bool) {
        self.exits += u64::from(exit);
        self.completed += if exit { length } else { 0.0 };
        for (sum, exponent) in self.powers.iter_mut().zip(1..) {
            *sum += length.powi(exponent);
        }
    }

    pub fn time(&self) -> f64 {
        self.powers[0]
    }

    /// The score test of a constant hazard against one that is linear in the age of the sojourn,
    /// which allows for cut sojourns. It is positive for sojourns that are too regular to be
    /// exponential, negative for those that vary too much, and `None` for those that pass.
    pub fn misfit(&self) -> Option<f64> {
        let (exits, time) = (self.exits as f64, self.time());
        let (rate, ages, squared_ages) = (exits / time, self.powers[1] / 2.0, self.powers[2] / 3.0);
        let variance = rate * (squared_ages - ages * ages / time);
        let score = (self.completed - rate * ages) / variance.sqrt();
        let fails = score.abs() > SIGNIFICANT.max(NOTABLE * exits.sqrt()) && score.is_finite();
        (self.exits >= LEAST_EXITS && fails).then_some(score)
    }
}
