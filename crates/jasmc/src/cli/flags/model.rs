//! Which model, with which constants, and which of its properties.

use std::path::{Path, PathBuf};

use clap::builder::PossibleValuesParser;
use clap::{Args, ValueHint};
use jasmc_io::Error;

use crate::model::Files;
use crate::{Model, Request};

/// The variable that names a local copy of the benchmark set.
const BENCHMARK_SET: &str = "JASMC_QVBS";

#[derive(Args, Clone)]
pub(in crate::cli) struct FileFlags {
    /// A model in JANI, PRISM or Modest, which may be packed with gzip, or - for standard input
    #[arg(value_name = "MODEL", required = true, value_hint = ValueHint::FilePath)]
    #[arg(help_heading = None)]
    model: Option<PathBuf>,

    /// A file of properties in PRISM's notation, in place of the model's own
    #[arg(value_name = "PROPERTIES", value_hint = ValueHint::FilePath, help_heading = None)]
    properties: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Model and properties")]
pub(in crate::cli) struct ModelFlags {
    #[command(flatten)]
    pub files: FileFlags,

    /// Has no effect, and is accepted for scripts written for modes: a model's content tells its format
    #[arg(short = 'I', value_name = "FORMAT", ignore_case = true, hide = true)]
    #[arg(value_parser = PossibleValuesParser::new(["JANI", "Modest", "PRISM"]))]
    input_format: Option<String>,

    /// Values of open constants, as "N=16, p=0.5". Each -E is one experiment. A list {2,4,8}, a range
    /// FIRST:STEP:LAST or a logarithmic range FIRST:*FACTOR:LAST makes one for each of its values
    #[arg(short = 'E', long = "experiment", value_name = "CONSTANTS")]
    experiments: Vec<String>,

    /// The properties to analyse, by name or position from 1, as "a, b" or "1, 3" [default: all]
    #[arg(long, value_name = "NAMES")]
    props: Vec<String>,

    /// A property in PRISM's notation, as "P=? [F<=25 done]"; may be repeated
    #[arg(long = "formula", value_name = "TEXT")]
    formulas: Vec<String>,
}

impl FileFlags {
    /// The model's file. `qcomp://NAME` stands for one in the local copy of the benchmark set.
    pub fn path(&self) -> Result<PathBuf, Error> {
        let given = self.model.as_deref().expect("clap requires the model");
        let Some(name) = given.to_str().and_then(|text| text.strip_prefix("qcomp://")) else {
            return Ok(given.to_owned());
        };
        let advice = format!(
            "jasmc downloads nothing; set {BENCHMARK_SET} to the folder of a copy of the benchmark set"
        );
        let folder = std::env::var_os(BENCHMARK_SET).ok_or(Error::usage(advice));
        folder
            .and_then(|it| jasmc_qvbs::find_model(Path::new(&it), name))
            .map_err(|error| error.at(given.display()))
    }

    /// The model's file, and that of the properties if there is one.
    pub fn paths(&self) -> Result<Vec<PathBuf>, Error> {
        Ok([self.path()?].into_iter().chain(self.properties.clone()).collect())
    }

    pub fn read(&self) -> Result<Files, Error> {
        Files::read(&self.path()?, self.properties.as_deref())
    }

    pub fn open(&self) -> Result<Model, Error> {
        self.read()?.parse()
    }
}

impl ModelFlags {
    /// A request with the experiments and the properties.
    pub fn request(&self) -> Result<Request, Error> {
        let names = self.props.iter().flat_map(|list| list.split(',')).map(str::trim);
        let properties: Vec<_> = names.filter(|name| !name.is_empty()).map(str::to_owned).collect();
        if properties.is_empty() && !self.props.is_empty() {
            return Err(Error::usage("--props names no property"));
        }
        let mut request =
            Request { properties, formulas: self.formulas.clone(), ..Request::default() };
        self.experiments.iter().try_for_each(|text| request.add_experiments(text))?;
        Ok(request)
    }
}
