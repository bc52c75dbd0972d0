//! When to stop, and what to claim.

use clap::Args;
use jasmc_analysis::{Request, Statistics};

use jasmc_io::values::{fraction, one_of, positive, positive_count};
use crate::Error;

const METHODS: &[(&str, Statistics)] = &[
    ("Okamoto", Statistics::Okamoto),
    ("Adaptive", Statistics::Adaptive),
    ("ClopperPearson", Statistics::ClopperPearson),
    ("AgrestiCoull", Statistics::AgrestiCoull),
    ("Robbins", Statistics::Robbins),
    ("ChowRobbins", Statistics::ChowRobbins),
    ("Hoeffding", Statistics::Hoeffding),
    ("DKW", Statistics::Dkw),
    ("BIET", Statistics::Biet),
    ("SPRT", Statistics::Sprt),
    ("SSP", Statistics::Ssp),
    ("BHT", Statistics::Bht),
];

#[derive(Args)]
#[command(next_help_heading = "Statistics")]
pub(in crate::cli) struct StatisticsFlags {
    /// Make exactly this many runs
    #[arg(short = 'N', long, value_name = "N", value_parser = positive_count, allow_negative_numbers = true)]
    runs: Option<u64>,

    /// The interval's half-width, or a test's indifference [default: 0.01, or 0.1 if relative]
    #[arg(short = 'W', long, value_name = "W", value_parser = positive, allow_negative_numbers = true)]
    width: Option<f64>,

    /// Take the width as a share of the value
    #[arg(long)]
    relative_width: bool,

    /// The confidence [default: 0.95]
    #[arg(short = 'C', long, visible_alias = "conf", value_name = "C", value_parser = fraction)]
    #[arg(allow_negative_numbers = true)]
    confidence: Option<f64>,

    /// The statistical method [default: chosen for each property]
    #[arg(long, value_name = "METHOD", value_parser = one_of(METHODS), ignore_case = true)]
    statistics: Option<Statistics>,

    /// The Beta prior of BIET and BHT [default: 1,1]
    #[arg(long, value_name = "A,B", value_parser = prior)]
    prior: Option<(f64, f64)>,

    /// Also estimate this quantile of each reward, such as 0.95
    #[arg(long, value_name = "LEVEL", value_parser = fraction, allow_negative_numbers = true)]
    quantile: Option<f64>,

    /// Give each property runs of its own
    #[arg(long)]
    independent: bool,
}

fn prior(text: &str) -> Result<(f64, f64), String> {
    let (alpha, beta) = text.split_once(',').ok_or("it must be two numbers, like 1,1")?;
    Ok((positive(alpha)?, positive(beta)?))
}

impl StatisticsFlags {
    pub fn apply(&self, options: &mut Request) -> Result<(), Error> {
        if self.prior.is_some()
            && !matches!(self.statistics, Some(Statistics::Biet | Statistics::Bht))
        {
            return Err(Error::usage("--prior needs --statistics BIET or BHT"));
        }
        options.settings.runs = self.runs;
        options.settings.width = self.width;
        options.settings.relative = self.relative_width;
        options.settings.confidence = self.confidence;
        options.settings.statistics = self.statistics;
        options.settings.prior = self.prior;
        options.settings.quantile = self.quantile;
        options.independent = self.independent;
        jasmc_analysis::rules::check_settings(&options.settings).map_err(Error::usage)
    }
}
