//! `jasmc learn`: fits a CTMC to traces, writes it as JANI, and reports the rates.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use clap::{Args, ValueHint};
use flate2::bufread::MultiGzDecoder;
use jasmc_analysis::Interval;
use jasmc_io::files::{self, MAX_MODEL_BYTES, OutputFile};
use jasmc_io::terminal::{self, Messages};
use jasmc_io::text::{aligned, field};
use jasmc_io::values::{fraction, one_of};
use jasmc_io::{Error, number};
use jasmc_learn::{DateOrder, DecimalMark, Encoding, Fit, Learner, Rate, Settings};
use jasmc_network::printable;
use serde_json::{Value, json};

use crate::model::GZIP_MAGIC;

/// The text shows no more rates than this, nor more values of a column.
const MOST_RATES: usize = 200;
const MOST_VALUES: usize = 12;

const MARKS: &[(&str, DecimalMark)] =
    &[("Point", DecimalMark::Point), ("Comma", DecimalMark::Comma)];

const ORDERS: &[(&str, DateOrder)] =
    &[("DMY", DateOrder::DayFirst), ("MDY", DateOrder::MonthFirst), ("YMD", DateOrder::YearFirst)];

const CAVEAT: &str = "An answer on this model is only as good as the fit. Its interval leaves out \
                      the uncertainty of\nthe rates, and a transition that the traces lack is \
                      impossible in the model.";

#[derive(Args)]
pub(super) struct LearnFlags {
    /// Tables with a row for each state entered, which may be packed with gzip, or - for standard
    /// input
    #[arg(value_name = "TRACES", required = true, value_hint = ValueHint::FilePath)]
    traces: Vec<PathBuf>,

    /// Write the chain to this JANI file
    #[arg(short, long, value_name = "MODEL", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,

    /// Allow overwriting that file
    #[arg(short = 'Y', long)]
    overwrite: bool,

    /// The state that the chain starts in, as "floor=1, door=closed" [default: as most runs do]
    #[arg(long, value_name = "STATE")]
    initial: Option<String>,

    /// The confidence of each rate's interval
    #[arg(short = 'C', long, visible_alias = "conf", value_name = "C", value_parser = fraction)]
    #[arg(default_value = "0.95", allow_negative_numbers = true)]
    confidence: f64,

    /// Print all states and rates as JSON, and nothing else on standard output
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    table: TableFlags,
}

#[derive(Args)]
#[command(next_help_heading = "The table")]
struct TableFlags {
    /// The column with the time [default: time, timestamp or t]
    #[arg(long, value_name = "NAME")]
    time_column: Option<String>,

    /// The column that tells runs apart [default: run, if there is one]
    #[arg(long, value_name = "NAME")]
    run_column: Option<String>,

    /// The columns that make the state, as "a, b" [default: all others]
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    columns: Vec<String>,

    /// The character between cells, or "tab" [default: found in the header]
    #[arg(long, value_name = "CHARACTER", value_parser = separator)]
    separator: Option<u8>,

    /// The decimal mark; the other one then groups thousands [default: found in the times]
    #[arg(long, value_name = "MARK", value_parser = one_of(MARKS), ignore_case = true)]
    decimal: Option<DecimalMark>,

    /// The order of day, month and year in dates like 01/02/2024 [default: found in the dates]
    #[arg(long, value_name = "ORDER", value_parser = one_of(ORDERS), ignore_case = true)]
    date_order: Option<DateOrder>,

    /// The encoding, like windows-1250 [default: UTF-8, UTF-16, or else windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
}

fn separator(text: &str) -> Result<u8, &'static str> {
    match *text.to_ascii_lowercase().as_bytes() {
        [b't', b'a', b'b'] | [b'\\', b't'] => Ok(b'\t'),
        [byte] if !byte.is_ascii_alphanumeric() && !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("it must be one ASCII sign other than a quote, or \"tab\""),
    }
}

impl TableFlags {
    fn settings(&self) -> Settings {
        Settings {
            time_column: self.time_column.clone(),
            run_column: self.run_column.clone(),
            columns: self.columns.iter().map(|name| name.trim().to_owned()).collect(),
            separator: self.separator,
            decimal_mark: self.decimal,
            date_order: self.date_order,
            encoding: self.encoding,
        }
    }
}

fn of_learner(error: jasmc_learn::Error) -> Error {
    match error {
        jasmc_learn::Error::Traces(message) => Error::model(message),
        jasmc_learn::Error::Setting(message) => Error::usage(message),
    }
}

pub(super) fn run(flags: &LearnFlags, messages: &mut Messages) -> Result<(), Error> {
    let prepare = |path| OutputFile::prepare(path, flags.overwrite, &flags.traces);
    let output = flags.output.as_deref().map(prepare).transpose()?;
    let names: Vec<String> = flags.traces.iter().map(|path| files::model_name(path)).collect();
    let mut learner = Learner::new(flags.table.settings());
    for (path, name) in flags.traces.iter().zip(&names) {
        let source = open(path).map_err(|error| {
            Error::usage(format!("{name}: cannot read it: {}", files::cause(&error)))
        })?;
        for warning in learner.read(source).map_err(|error| of_learner(error).at(name))? {
            messages.warning(&format!("{name}: {warning}"));
        }
    }
    let names = names.join(", ");
    let here = |error| of_learner(error).at(&names);
    let mut fit = learner.fit(flags.confidence).map_err(here)?;
    flags.initial.iter().try_for_each(|state| fit.start_in(state)).map_err(here)?;
    if let Some((file, path)) = output.zip(flags.output.as_ref()) {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        file.write(
            &fit.jani(&name, MAX_MODEL_BYTES as usize)
                .ok_or_else(|| files::too_large().at(&names))?,
        )?;
    }
    terminal::print(if flags.json { as_json(&fit) } else { as_text(&fit, &names, flags) })?;
    fit.warnings().iter().for_each(|warning| messages.warning(warning));
    Ok(())
}

fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    let mut source: Box<dyn BufRead> = if files::is_standard_input(path) {
        Box::new(io::stdin().lock())
    } else {
        Box::new(BufReader::new(File::open(path)?))
    };
    let packed = source.fill_buf()?.starts_with(GZIP_MAGIC);
    Ok(if packed { Box::new(MultiGzDecoder::new(source)) } else { Box::new(source) })
}

fn as_text(fit: &Fit, names: &str, flags: &LearnFlags) -> String {
    let unit = if fit.in_seconds { " s" } else { "" };
    let model = flags.output.as_ref().map(|path| path.display().to_string());
    let fields = vec![
        field("Runs", fit.runs),
        field("Rows", fit.rows),
        field("Time observed", number::short(fit.time()) + unit),
        field("States", fit.states.len()),
        field("Transitions", fit.rates.len()),
        field("Initial state", fit.show(fit.initial)),
        field("Confidence", fit.confidence),
        field("Model", model.unwrap_or("not written; -o names its file".to_owned())),
    ];
    let mut text = format!("Chain fitted to {}\n{}", printable(names), aligned(&fields, ""));
    let values = |column: &jasmc_learn::Column| {
        let mut shown: Vec<_> =
            column.labels().take(MOST_VALUES).map(|it| it.to_string()).collect();
        let further = column.labels().len() - shown.len();
        shown.extend((further > 0).then(|| format!("and {further} more")));
        field(&printable(&column.name), shown.join(", "))
    };
    text += &format!("\n+ Values\n{}", aligned(&fit.columns.iter().map(values).collect(), "  "));
    for rates in fit.rates[..fit.rates.len().min(MOST_RATES)].chunk_by(|a, b| a.from == b.from) {
        let (state, time) = (fit.show(rates[0].from), fit.states[rates[0].from].time());
        text += &format!("\n+ From {state}, observed for {}{unit}\n", number::short(time));
        text += &aligned(&rates.iter().map(|rate| rate_field(fit, rate)).collect(), "  ");
    }
    if fit.rates.len() > MOST_RATES {
        let further = fit.rates.len() - MOST_RATES;
        text +=
            &format!("\n{further} further rates are in the model, and in the output of --json.\n");
    }
    format!("{text}\n{CAVEAT}\n")
}

/// The target is named by what changes.
fn rate_field(fit: &Fit, rate: &Rate) -> (String, String) {
    let changes =
        fit.labels(rate.from).zip(fit.labels(rate.to)).filter(|(old, new)| old.1 != new.1);
    let changes: Vec<_> =
        changes.map(|(_, (column, label))| format!("{}={label}", column.name)).collect();
    let interval = number::interval(Interval { lower: rate.interval[0], upper: rate.interval[1] });
    let value = format!("rate {} in {interval}, count {}", number::short(rate.rate), rate.count);
    field(&printable(&format!("to {}", changes.join(", "))), value)
}

/// Written piece by piece, since a tree of a million rates takes ten times the memory of its text.
fn as_json(fit: &Fit) -> String {
    let state = |(index, state): (usize, &jasmc_learn::State)| {
        let values = fit.labels(index).map(|(column, label)| (&*column.name, label.to_json()));
        let unseen = Some(fit.unseen_rate(index)).filter(|rate| rate.is_finite());
        let state = json!({
            "values": Value::from_iter(values), "time": state.time(), "starts": state.starts,
            "exits": state.exits, "unseen_rate": unseen.map_or(json!("inf"), Value::from),
        });
        state.to_string()
    };
    let rate = |&Rate { from, to, count, rate, interval }| {
        json!({"from": from, "to": to, "count": count, "rate": rate, "interval": interval})
            .to_string()
    };
    let summary = json!({
        "format": 1, "runs": fit.runs, "rows": fit.rows, "time": fit.time(),
        "confidence": fit.confidence, "initial": fit.initial, "warnings": fit.warnings(),
    });
    format!(
        "{},\n\"states\":[\n{}],\n\"rates\":[\n{}]}}\n",
        summary.to_string().trim_end_matches('}'),
        fit.states.iter().enumerate().map(state).collect::<Vec<_>>().join(",\n"),
        fit.rates.iter().map(rate).collect::<Vec<_>>().join(",\n")
    )
}
