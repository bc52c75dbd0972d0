//! Settings that are one of a few named values. Their names are those of the program's flags.

use std::str::FromStr;

use jasmc_analysis::rare::{self, SplittingMethod, TiltKind};
use jasmc_analysis::search::{Mode, Sampling};
use jasmc_analysis::trace::Wanted;
use jasmc_analysis::{NumericalUse, Statistics};
use jasmc_io::Error;
use jasmc_io::values::look_up;
use jasmc_network::quoted;
use jasmc_numeric::GeneratorKind;
use serde::{Deserialize, Serialize};

/// A public enum with the name of each value, and the internal value that it stands for.
macro_rules! choice {
    ($(#[$about:meta])* $name:ident => $internal:ty {
        $($(#[$doc:meta])* $variant:ident $text:literal => $value:expr,)*
    }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* #[serde(rename = $text)] $variant,)*
        }

        impl $name {
            pub(crate) const NAMED: &[(&str, Self)] = &[$(($text, Self::$variant)),*];

            pub(crate) fn internal(self) -> $internal {
                match self {
                    $(Self::$variant => $value,)*
                }
            }
        }

        /// Reads the name that the program's flag takes, in any case.
        impl FromStr for $name {
            type Err = Error;

            fn from_str(name: &str) -> Result<Self, Error> {
                let unknown = |hint| format!("there is no choice {}{hint}", quoted(name));
                look_up(name, Self::NAMED).map_err(unknown).map_err(Error::usage)
            }
        }
    };
}

choice! {
    /// A statistical method. The manual says what each one guarantees.
    Method => Statistics {
        /// A probability, from a number of runs that is fixed in advance.
        Okamoto "Okamoto" => Statistics::Okamoto,
        /// A probability, from fewer runs the further it is from one half.
        Adaptive "Adaptive" => Statistics::Adaptive,
        /// A probability, with the exact binomial interval.
        ClopperPearson "ClopperPearson" => Statistics::ClopperPearson,
        /// A probability, with an approximate binomial interval.
        AgrestiCoull "AgrestiCoull" => Statistics::AgrestiCoull,
        /// A probability or a requirement, with an interval that holds whenever sampling stops.
        Robbins "Robbins" => Statistics::Robbins,
        /// A mean, with the normal interval.
        ChowRobbins "ChowRobbins" => Statistics::ChowRobbins,
        /// A mean of bounded values, with Hoeffding's bound.
        Hoeffding "Hoeffding" => Statistics::Hoeffding,
        /// A mean, with bounds from the Dvoretzky-Kiefer-Wolfowitz band.
        Dkw "DKW" => Statistics::Dkw,
        /// A probability, with a Bayesian interval.
        Biet "BIET" => Statistics::Biet,
        /// A requirement, by Wald's sequential probability ratio test.
        Sprt "SPRT" => Statistics::Sprt,
        /// A requirement, by a single sampling plan.
        Ssp "SSP" => Statistics::Ssp,
        /// A requirement, by the Bayes factor.
        Bht "BHT" => Statistics::Bht,
        /// The empirical Bernstein bound for a mean of bounded values.
        Bernstein "Bernstein" => Statistics::Bernstein,
    }
}

choice! {
    /// What executes a model. The choice never changes a result.
    #[derive(Default)]
    Engine => jasmc_analysis::Engine {
        /// Native code.
        #[default]
        Jit "jit" => jasmc_analysis::Engine::Jit,
        /// An interpreter.
        Vm "vm" => jasmc_analysis::Engine::Vm,
    }
}

choice! {
    /// A source of random bits.
    #[derive(Default)]
    Generator => GeneratorKind {
        /// xoshiro256++.
        #[default]
        Xoshiro "Xoshiro" => GeneratorKind::Xoshiro,
        /// The 64-bit Mersenne Twister.
        MersenneTwister "MersenneTwister" => GeneratorKind::MersenneTwister,
    }
}

choice! {
    /// Whether bounds from explored states may give the interval.
    Numerical => NumericalUse {
        /// Where runs do not give a sound answer from both sides with reasonable work.
        Auto "Auto" => NumericalUse::Auto,
        /// Never. States only steer the runs, or prove that a value is 0, 1 or infinite.
        Off "Off" => NumericalUse::Off,
        /// Always, without any run.
        Only "Only" => NumericalUse::Only,
    }
}

choice! {
    /// How the best scheduler is searched for.
    Search => Mode {
        /// Among the families of schedulers that suit the model.
        Auto "Auto" => Mode::Auto,
        /// Hashed schedulers, each of which is estimated in full.
        Plain "Plain" => Mode::Sampling(Sampling::Plain),
        /// Hashed schedulers, which all get equally many runs.
        TwoPhase "TwoPhase" => Mode::Sampling(Sampling::TwoPhase),
        /// Hashed schedulers, of which the worse half drops out in each round.
        Smart "Smart" => Mode::Sampling(Sampling::Smart),
        /// As `Smart`, with a result after each round.
        Interruptible "Interruptible" => Mode::Sampling(Sampling::Interruptible),
        /// Schedulers that give each edge a weight.
        EdgeWeights "Ranks" => Mode::Ranks,
        /// Schedulers that have a decision for each state.
        Table "Table" => Mode::Table,
        /// Schedulers that look one step ahead at a learnt value function.
        Lookahead "Lookahead" => Mode::Lookahead,
    }
}

choice! {
    /// A method for rare events.
    RareMethod => rare::RareMethod {
        /// The one that does best in pilot runs.
        Auto "Auto" => rare::RareMethod::Auto,
        /// Splitting, where the copies of a run end when they fall below their level.
        Restart "Restart" => rare::RareMethod::Splitting(SplittingMethod::Restart),
        /// Splitting, with a fixed number of runs from each level.
        FixedEffort "FixedEffort" => rare::RareMethod::Splitting(SplittingMethod::FixedEffort),
        /// Splitting, with runs from each level until a fixed number has reached the next.
        FixedSuccess "FixedSuccess" => rare::RareMethod::Splitting(SplittingMethod::FixedSuccess),
        /// Splitting, with levels that each repetition takes from its own runs.
        AdaptiveLevels "AdaptiveLevels" =>
            rare::RareMethod::Splitting(SplittingMethod::AdaptiveLevels),
        /// Importance sampling, with a change of measure from the cross-entropy method.
        CrossEntropy "CrossEntropy" => rare::RareMethod::CrossEntropy,
    }
}

choice! {
    /// What has a parameter in the change of measure of importance sampling.
    Tilt => TiltKind {
        /// Each edge, destination and draw. Sojourn times keep their distribution.
        Commands "Commands" => TiltKind::Commands,
        /// The same, and sojourn times follow the changed rates.
        Rates "Rates" => TiltKind::Rates,
        /// Each transition of each discrete state.
        States "States" => TiltKind::States,
    }
}

choice! {
    /// A fixed way to choose delays in a model with clocks.
    Delays => jasmc_sim::Delays {
        /// As soon as possible.
        Asap "ASAP" => jasmc_sim::Delays::Asap,
        /// As late as possible.
        Alap "ALAP" => jasmc_sim::Delays::Alap,
    }
}

choice! {
    /// Where a scheduler of a timed automaton may act.
    Abstraction => jasmc_sim::Abstraction {
        /// In each region.
        Regions "Regions" => jasmc_sim::Abstraction::Regions,
        /// In each zone.
        Zones "Zones" => jasmc_sim::Abstraction::Zones,
        /// After each unit of time. The automaton must have no strict bounds.
        DigitalClocks "DigitalClocks" => jasmc_sim::Abstraction::Digital,
    }
}

choice! {
    /// What a scheduler of a stochastic or hybrid automaton sees.
    SchedulerClass => jasmc_sim::SchedulerClass {
        /// The discrete state.
        Discrete "Discrete" => jasmc_sim::SchedulerClass::Discrete,
        /// Also the order in which the clocks expire.
        Order "Order" => jasmc_sim::SchedulerClass::Order,
        /// Also the values of the clocks.
        Values "Values" => jasmc_sim::SchedulerClass::Values,
        /// Also the times at which they expire.
        Expiry "Expiry" => jasmc_sim::SchedulerClass::Expiry,
    }
}

choice! {
    /// The end of a run that a [`crate::Trace`] searches for.
    Find => Wanted {
        /// The property holds.
        Satisfied "Satisfied" => Wanted::Satisfied,
        /// The property does not hold.
        Violated "Violated" => Wanted::Violated,
        /// A state without a transition. The run follows no other property.
        Deadlock "Deadlock" => Wanted::Satisfied,
        /// A fault of the model.
        Fault "Fault" => Wanted::Fault,
    }
}
