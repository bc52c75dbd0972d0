//! Importance sampling: what is tilted, and its parameters.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use jasmc_io::values::{count, one_of};
use jasmc_io::{Error, files};

use crate::{RareMethod, Request, Tilt};

#[derive(Args)]
#[command(next_help_heading = "Importance sampling (with --rare CrossEntropy)")]
pub(in crate::cli) struct TiltFlags {
    /// What has a parameter [default: chosen for the model]
    #[arg(long, value_name = "KIND", value_parser = one_of(Tilt::NAMED), ignore_case = true)]
    tilt: Option<Tilt>,

    /// Start from these factors, such as "pump.0=100, pump.1=0.5"; the others start at 1
    #[arg(long, value_name = "FACTORS", value_parser = factors)]
    tilt_set: Vec<Factors>,

    /// Start from the parameters in a file that --tilt-save wrote
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub tilt_load: Option<PathBuf>,

    /// Write the parameters of one property to a file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub tilt_save: Option<PathBuf>,

    /// The rounds of learning; 0 takes the factors as given [default: until they settle]
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    tilt_rounds: Option<u64>,

    /// The weight that a factor's old value keeps in a round, from 0 to below 1 [default: 0.2]
    #[arg(long, value_name = "WEIGHT", allow_negative_numbers = true)]
    tilt_smoothing: Option<f64>,
}

#[derive(Clone)]
struct Factors(Vec<(String, f64)>);

fn factors(text: &str) -> Result<Factors, String> {
    let pair = |item: &str| {
        let (name, factor) = item.rsplit_once('=').ok_or("each item must be NAME=FACTOR")?;
        crate::tilt::checked(name.trim(), factor.trim().parse().ok())
    };
    text.split(',').map(pair).collect::<Result<_, String>>().map(Factors)
}

impl TiltFlags {
    pub fn apply(&self, request: &mut Request) -> Result<(), Error> {
        if let Some(path) = &self.tilt_load {
            request
                .load_tilt(&files::read_text(path)?)
                .map_err(|error| error.at(path.display()))?;
        }
        request.tilt = self.tilt.or(request.tilt);
        request.tilt_factors.extend(self.tilt_set.iter().flat_map(|given| given.0.clone()));
        request.tilt_rounds = self.tilt_rounds;
        request.tilt_smoothing = self.tilt_smoothing;
        if self.tilt_save.is_some() && request.rare != Some(RareMethod::CrossEntropy) {
            return Err(Error::usage("--tilt-save needs --rare CrossEntropy"));
        }
        Ok(())
    }
}
