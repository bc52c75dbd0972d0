//! The flags of `jasmc qvbs`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueHint};
use jasmc_io::values::{all_cores, count, fraction, one_of, positive, seconds, size, threads};

use crate::row::Tool;
use crate::tools::Settings;

/// The end of the command's help.
pub const EXAMPLES: &str = "\
Examples:
  jasmc qvbs qcomp/benchmarks --type dtmc,ctmc --max-states 1e6 --list
  jasmc qvbs qcomp/benchmarks --timeout 1 -o results.csv -o results.html
  jasmc qvbs qcomp/benchmarks --family nand,crowds --compare storm,prism
  jasmc qvbs qcomp/benchmarks --family brp -- --rare Auto";

const PEERS: &[(&str, Tool)] =
    &[("storm", Tool::Storm), ("prism", Tool::Prism), ("modes", Tool::Modes)];

/// What a call of `jasmc qvbs` says.
#[derive(Args)]
pub struct QvbsFlags {
    /// The benchmark set, or one of its families: a folder with an index.json
    #[arg(value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub(crate) folder: PathBuf,
    /// Further flags for each analysis by jasmc
    #[arg(last = true, value_name = "FLAGS")]
    pub further: Vec<String>,
    #[command(flatten)]
    pub(crate) cases: CaseFlags,
    #[command(flatten)]
    pub(crate) runs: RunFlags,
    #[command(flatten)]
    pub(crate) output: TableFlags,
}

#[derive(Args)]
#[command(next_help_heading = "Cases")]
pub(crate) struct CaseFlags {
    /// Only models of these types, as "dtmc,ctmc"
    #[arg(long = "type", value_name = "TYPES", value_delimiter = ',')]
    pub types: Vec<String>,

    /// Only these families, as "brp,nand"
    #[arg(long = "family", value_name = "NAMES", value_delimiter = ',')]
    pub families: Vec<String>,

    /// Only the properties of these names
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub props: Vec<String>,

    /// Only instances with at least this many states; an unknown size counts as infinite
    #[arg(long, value_name = "N", value_parser = count)]
    pub min_states: Option<u64>,

    /// Only instances with at most this many states
    #[arg(long, value_name = "N", value_parser = count)]
    pub max_states: Option<u64>,

    /// Only the cases in this CSV file, with the columns model, constants and property
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub select: Option<PathBuf>,

    /// Take reference values from this CSV file, which also has the column reference
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub references: Option<PathBuf>,

    /// Print the cases as CSV, and run none
    #[arg(long, conflicts_with = "files")]
    pub list: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Runs")]
pub(crate) struct RunFlags {
    /// Also run these model checkers, as "storm,prism"
    #[arg(long, value_name = "TOOLS", value_delimiter = ',', ignore_case = true)]
    #[arg(value_parser = one_of(PEERS))]
    compare: Vec<Tool>,

    /// Let jasmc read each case's PRISM files in place of its JANI conversion
    #[arg(long)]
    originals: bool,

    /// The time limit for each case and tool
    #[arg(long, value_name = "SECONDS", value_parser = seconds, default_value = "10")]
    timeout: Duration,

    /// The memory limit for each case and tool, such as 500M or 4G
    #[arg(long, value_name = "SIZE", value_parser = size, default_value = "8G")]
    memory: u64,

    /// The interval's half-width, as a share of the value
    #[arg(short = 'W', long, value_name = "W", value_parser = positive, default_value = "0.05")]
    width: f64,

    /// The width is relative in any case
    #[arg(long, hide = true)]
    relative_width: bool,

    /// The confidence
    #[arg(short = 'C', long, visible_alias = "conf", value_name = "C", value_parser = fraction)]
    #[arg(default_value = "0.99")]
    confidence: f64,

    /// The seed; a miss is repeated with the next one
    #[arg(long, value_name = "N", value_parser = count, default_value = "1")]
    seed: u64,

    /// How many cases run at once
    #[arg(long, value_name = "N", value_parser = threads, default_value = "1")]
    pub jobs: usize,

    /// The number of threads for each case [default: all cores, divided among the jobs]
    #[arg(short = 'J', long, value_name = "N", value_parser = threads)]
    threads: Option<usize>,
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct TableFlags {
    /// Also write the table to a .csv, .json, .html or .txt file; may be repeated. The run resumes
    /// from a .csv or .json file that exists
    #[arg(short = 'o', short_alias = 'O', long = "output", value_name = "FILE")]
    #[arg(value_hint = ValueHint::FilePath)]
    pub files: Vec<PathBuf>,

    /// Print the rows as JSON at the end, and nothing else on standard output
    #[arg(long, conflicts_with = "list")]
    pub json: bool,

    /// Start anew, and overwrite these files
    #[arg(short = 'Y', long)]
    pub overwrite: bool,

    /// Exit with 1 if jasmc was wrong, failed or crashed on a case
    #[arg(long)]
    pub strict: bool,
}

impl QvbsFlags {
    /// jasmc, and then each peer once.
    pub(crate) fn tools(&self) -> Vec<Tool> {
        let mut tools = [&[Tool::Jasmc], self.runs.compare.as_slice()].concat();
        tools.sort();
        tools.dedup();
        tools
    }

    pub(crate) fn settings(&self) -> Settings {
        let RunFlags { timeout, memory, width, confidence, seed, jobs, threads, .. } = self.runs;
        let threads = threads.unwrap_or_else(|| (all_cores() / jobs).max(1));
        let (memory, further) = (memory.div_ceil(1 << 20), self.further.clone());
        Settings {
            timeout,
            memory,
            width,
            confidence,
            seed,
            threads,
            further,
            originals: self.runs.originals,
        }
    }
}
