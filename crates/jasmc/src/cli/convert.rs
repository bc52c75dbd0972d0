//! `jasmc convert`, which writes a model and its properties as JANI.

use std::path::PathBuf;

use clap::{Args, ValueHint};
use jasmc_io::Error;
use jasmc_io::files::OutputFile;
use jasmc_io::terminal::{self, Messages};

use super::flags::FileFlags;
use crate::Request;

#[derive(Args)]
pub(super) struct ConvertFlags {
    #[command(flatten)]
    files: FileFlags,

    /// Values of open constants, as "N=16, p=0.5". The others stay open
    #[arg(short = 'E', long = "experiment", value_name = "CONSTANTS")]
    experiments: Vec<String>,

    /// Write this file [default: standard output]
    #[arg(short, long, short_alias = 'O', value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,

    /// Allow overwriting that file
    #[arg(short = 'Y', long)]
    overwrite: bool,
}

pub(super) fn run(flags: &ConvertFlags, messages: &mut Messages) -> Result<(), Error> {
    let mut request = Request::default();
    flags.experiments.iter().try_for_each(|text| request.add_experiments(text))?;
    let [constants] = request.constants() else {
        return Err(Error::usage("jasmc convert writes one model, so -E takes one experiment"));
    };
    let inputs = flags.files.paths()?;
    let prepare = |path| OutputFile::prepare(path, flags.overwrite, &inputs);
    let output = flags.output.as_deref().map(prepare).transpose()?;
    let model = flags.files.open()?;
    let conversion = model.to_jani(constants.iter().map(|(name, value)| (name, value)))?;
    for warning in conversion.warnings() {
        messages.warning(&format!("{}: {warning}", model.file()));
    }
    match output {
        Some(file) => file.write(conversion.text()),
        None => terminal::print(conversion.text()).map(drop),
    }
}
