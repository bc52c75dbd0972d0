//! Where the results go, and in what form.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{ArgAction, Args, ValueHint};
use jasmc_analysis::Request;

use jasmc_io::values::look_up;
use crate::Error;

/// The form of a file of results.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::cli) enum Format {
    Text,
    Minimal,
    /// The nesting that readers of modes' files expect.
    ModesJson,
    /// A reward's distribution.
    Cdf,
    /// The schedulers of the results.
    Schedulers,
    /// HTML with plots.
    Page,
    /// The parameters of a tilt.
    Tilt,
}

const RESULT_FORMATS: &[(&str, Format)] =
    &[("Text", Format::Text), ("Minimal", Format::Minimal), ("Json", Format::ModesJson)];
const CDF_FORMATS: &[(&str, Format)] = &[("CSV", Format::Cdf)];

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(in crate::cli) struct OutputFlags {
    /// Print the results as JSON, and nothing else on standard output
    #[arg(long, conflicts_with = "trace")]
    pub json: bool,

    /// Also write the results to a file, as Text (the default), Minimal or Json
    #[arg(short = 'O', long, num_args = 1..=2, value_names = ["FILE", "FORMAT"])]
    #[arg(action = ArgAction::Set, value_hint = ValueHint::FilePath)]
    output: Vec<OsString>,

    /// Write the distribution of one reward to a file; the format is CSV
    #[arg(long, num_args = 1..=2, value_names = ["FILE", "FORMAT"])]
    #[arg(action = ArgAction::Set, value_hint = ValueHint::FilePath)]
    cdf: Vec<OsString>,

    /// Write a report with plots, as one HTML file that needs no network
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub report: Option<PathBuf>,

    /// Allow overwriting these files
    #[arg(short = 'Y', long)]
    pub overwrite: bool,

    /// Add diagnostics: steps, speed, and the workings of each method
    #[arg(short = 'D', long)]
    pub diagnostics: bool,
}

impl OutputFlags {
    /// The files to write.
    pub fn files(&self) -> Result<Vec<(&Path, Format)>, Error> {
        let flags = [("-O", &self.output, RESULT_FORMATS), ("--cdf", &self.cdf, CDF_FORMATS)];
        let given = flags.into_iter().filter(|(_, values, _)| !values.is_empty());
        let files = given.map(|(flag, values, formats)| {
            let name = values.get(1).map_or(formats[0].0.into(), |name| name.to_string_lossy());
            let unknown = |hint| Error::usage(format!("{flag} has no format {name:?}{hint}"));
            Ok((Path::new(&values[0]), look_up(&name, formats).map_err(unknown)?))
        });
        files.chain(self.report.as_deref().map(|path| Ok((path, Format::Page)))).collect()
    }

    pub fn apply(&self, options: &mut Request) {
        options.settings.cdf = !self.cdf.is_empty();
    }
}
