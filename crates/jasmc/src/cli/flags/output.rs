//! Where the results go, and in what form.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{ArgAction, Args, ValueHint};
use jasmc_io::Error;
use jasmc_io::values::look_up;

use crate::{Format, Request};

const RESULT_FORMATS: &[(&str, Format)] = &[
    ("Text", Format::Text),
    ("Minimal", Format::Minimal),
    ("Json", Format::ModesJson),
    ("CSV", Format::Csv),
];
const CDF_FORMATS: &[(&str, Format)] = &[("CSV", Format::Distribution)];
/// Endings that promise a format, each with the flag that writes it.
const ENDINGS: &[(&str, &[Format], &str)] = &[
    ("csv", &[Format::Csv, Format::Distribution], "-O FILE CSV"),
    ("json", &[Format::ModesJson], "-O FILE Json"),
    ("html", &[Format::Html], "--report FILE"),
];

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(in crate::cli) struct OutputFlags {
    /// Print the results as JSON, and nothing else on standard output
    #[arg(long, conflicts_with = "trace")]
    pub json: bool,

    /// Also write the results to a file, as Text (the default), Minimal, Json or CSV
    #[arg(short = 'O', long, num_args = 1..=2, value_names = ["FILE", "FORMAT"])]
    #[arg(action = ArgAction::Set, value_hint = ValueHint::FilePath)]
    output: Vec<OsString>,

    /// Write the distribution of one reward, or of the time to a goal, to a file; the format is CSV
    #[arg(long, num_args = 1..=2, value_names = ["FILE", "FORMAT"])]
    #[arg(action = ArgAction::Set, value_hint = ValueHint::FilePath)]
    cdf: Vec<OsString>,

    /// Write a report with plots, as one HTML file that needs no network
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    report: Option<PathBuf>,

    /// Allow overwriting these files
    #[arg(short = 'Y', long)]
    pub overwrite: bool,

    /// Add diagnostics: steps, speed, and the workings of each method
    #[arg(short = 'D', long)]
    diagnostics: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Traces")]
pub(in crate::cli) struct TraceOutputFlags {
    /// Print runs step by step: as many as -N says, or one
    #[arg(short = 'T', long)]
    trace: bool,

    /// Write those runs to a CSV file, as jasmc learn reads it; also -TF
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub trace_file: Option<PathBuf>,

    /// Has no effect, and is accepted for scripts written for modes: a trace always shows the time
    /// of each step
    #[arg(long, hide = true)]
    trace_delays: bool,
}

impl TraceOutputFlags {
    pub fn is_printed(&self) -> bool {
        self.trace
    }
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
        files.chain(self.report.as_deref().map(|path| Ok((path, Format::Html)))).collect()
    }

    /// A warning for each file whose ending suggests another format than the one written.
    pub fn mismatches(&self) -> Result<Vec<String>, Error> {
        let mismatch = |(path, format): (&Path, Format)| {
            let ending = path.extension()?;
            let (name, formats, flag) =
                ENDINGS.iter().find(|it| ending.eq_ignore_ascii_case(it.0))?;
            let (path, name) = (path.display(), name.to_uppercase());
            (!formats.contains(&format))
                .then(|| format!("{path} will not hold {name}; {flag} writes that"))
        };
        Ok(self.files()?.into_iter().filter_map(mismatch).collect())
    }

    pub fn apply(&self, request: &mut Request) {
        request.distribution = !self.cdf.is_empty();
        request.plots = self.report.is_some();
        request.diagnostics = self.diagnostics;
    }
}
