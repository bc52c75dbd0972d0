//! Importance sampling: what is tilted, and its parameters.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use jasmc_analysis::Request;
use jasmc_analysis::rare::{RareMethod, TiltKind};

use jasmc_io::values::{count, one_of};
use crate::Error;
use crate::cli::files::Inputs;
use crate::cli::parameters;

#[derive(Args)]
#[command(next_help_heading = "Importance sampling (with --rare CrossEntropy)")]
pub(in crate::cli) struct TiltFlags {
    /// What has a parameter [default: chosen for the model]
    #[arg(long, value_name = "KIND", value_parser = one_of(TiltKind::NAMED), ignore_case = true)]
    tilt: Option<TiltKind>,

    /// Start from these factors, such as "pump.0=100, pump.1=0.5"; the others start at 1
    #[arg(long, value_name = "FACTORS", value_parser = factors)]
    tilt_set: Vec<Factors>,

    /// Start from the parameters in a file that --tilt-save wrote
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    tilt_load: Option<PathBuf>,

    /// Write the parameters of one property to a file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub tilt_save: Option<PathBuf>,

    /// The rounds of learning; 0 takes the factors as given [default: until they settle]
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    tilt_rounds: Option<u64>,
}

#[derive(Clone)]
struct Factors(Vec<(String, f64)>);

fn factors(text: &str) -> Result<Factors, String> {
    let pair = |item: &str| {
        let (name, factor) = item.rsplit_once('=').ok_or("each item must be NAME=FACTOR")?;
        parameters::checked(name.trim(), factor.trim().parse().ok())
    };
    text.split(',').map(pair).collect::<Result<_, String>>().map(Factors)
}

impl TiltFlags {
    /// Call it after the method is set.
    pub fn apply(&self, options: &mut Request, inputs: &mut Inputs) -> Result<(), Error> {
        let given = [
            ("--tilt", self.tilt.is_some()),
            ("--tilt-set", !self.tilt_set.is_empty()),
            ("--tilt-load", self.tilt_load.is_some()),
            ("--tilt-save", self.tilt_save.is_some()),
            ("--tilt-rounds", self.tilt_rounds.is_some()),
        ];
        if let Some((flag, _)) = given.iter().find(|it| it.1)
            && options.rare.method != Some(RareMethod::CrossEntropy)
        {
            return Err(Error::usage(format!("{flag} needs --rare CrossEntropy")));
        }
        let tilt = &mut options.rare.tilt;
        if let Some(path) = &self.tilt_load {
            *tilt = parameters::read(path, inputs)?;
        }
        tilt.kind = self.tilt.or(tilt.kind);
        tilt.factors.extend(self.tilt_set.iter().flat_map(|given| given.0.clone()));
        (tilt.rounds, tilt.is_saved) = (self.tilt_rounds, self.tilt_save.is_some());
        if tilt.is_saved && tilt.kind == Some(TiltKind::States) {
            return Err(Error::usage(
                "--tilt-save takes the tilts Commands and Rates, whose parameters have names",
            ));
        }
        Ok(())
    }
}
