//! The methods for rare events.

use clap::Args;
use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use jasmc_io::Error;
use jasmc_io::values::{count, look_up, positive};
use jasmc_network::quoted;

use crate::{Importance, Levels, RareMethod, Request};

#[derive(Args)]
#[command(next_help_heading = "Rare events")]
pub(in crate::cli) struct RareFlags {
    /// The method for rare events; the width is then 10% unless one is given
    #[arg(long, value_name = "METHOD", value_parser = method(), ignore_case = true)]
    rare: Option<RareMethod>,

    /// The runs that are to reach each level, or those of a round of cross-entropy [default: chosen for the model]
    #[arg(long, value_name = "N", value_parser = count, requires = "rare")]
    #[arg(allow_negative_numbers = true)]
    rare_effort: Option<u64>,

    /// How many of the --rare-effort runs each adaptive level keeps [default: three quarters]
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    rare_keep: Option<u64>,

    /// The importance that a run loses for each unit of time, or else each step [default: tried where repetitions vary much]
    #[arg(long, value_name = "LOSS", allow_negative_numbers = true)]
    time_penalty: Option<f64>,

    /// ExpectedSuccess (the default), SequentialMC, StaticWidth N, or Manual "1:4, 2:4" (threshold:factor)
    #[arg(long, value_names = ["CHOICE", "VALUE"], num_args = 1..=2, requires = "rare")]
    #[arg(action = clap::ArgAction::Set)]
    levels: Vec<String>,

    /// The importance function for splitting, as an expression [default: derived from the property]
    #[arg(long, value_name = "EXPRESSION", requires = "rare", allow_hyphen_values = true)]
    ifun: Option<String>,

    /// The importance function is this property, a state expression from MIN to MAX
    #[arg(long, value_names = ["NAME", "MIN", "MAX"], num_args = 3, requires = "rare")]
    #[arg(conflicts_with = "ifun", allow_negative_numbers = true, action = clap::ArgAction::Set)]
    ifun_prop: Vec<String>,
}

/// modes' `WeightedFixedEffort` gives harder levels more runs, as our `FixedEffort` always does.
fn method() -> impl TypedValueParser<Value = RareMethod> {
    const WEIGHTED: &str = "WeightedFixedEffort";
    let names = RareMethod::NAMED.iter().map(|it| PossibleValue::new(it.0));
    PossibleValuesParser::new(names.chain([PossibleValue::new(WEIGHTED).hide(true)]))
        .map(|name| name.parse().unwrap_or(RareMethod::FixedEffort))
}

impl RareFlags {
    pub fn apply(&self, request: &mut Request) -> Result<(), Error> {
        request.rare = self.rare;
        request.rare_effort = self.rare_effort;
        (request.rare_keep, request.time_penalty) = (self.rare_keep, self.time_penalty);
        let levels = self.levels.split_first().map(|(choice, value)| levels(choice, value));
        request.levels = levels.transpose().map_err(|cause| Error::usage(cause).at("--levels"))?;
        request.importance = match &self.ifun_prop[..] {
            [name, least, greatest] => {
                let [least, greatest] = [least, greatest].map(|it| number(it).unwrap_or(f64::NAN));
                Some(Importance::Property(name.clone(), least, greatest))
            }
            _ => self.ifun.clone().map(Importance::Expression),
        };
        Ok(())
    }
}

fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

fn levels(choice: &str, value: &[String]) -> Result<Levels, String> {
    type Reader = fn(&str) -> Result<Levels, String>;
    const CHOICES: &[(&str, (Option<&str>, Reader))] = &[
        ("ExpectedSuccess", (None, |_| Ok(Levels::ExpectedSuccess))),
        ("SequentialMC", (None, |_| Ok(Levels::SequentialMc))),
        ("StaticWidth", (Some("2"), static_width)),
        ("Manual", (Some("\"1:4, 2:4\""), manual)),
    ];
    let (example, read) = look_up(choice, CHOICES)
        .map_err(|hint| format!("there is no choice {}{hint}", quoted(choice)))?;
    match (example, value) {
        (None, []) => read(""),
        (Some(_), [value]) => read(value),
        (None, _) => Err(format!("{choice} takes no value")),
        (Some(example), _) => Err(format!("{choice} needs a value, like {example}")),
    }
}

fn static_width(text: &str) -> Result<Levels, String> {
    positive(text)
        .map(Levels::StaticWidth)
        .map_err(|demand| format!("the width is wrong: {demand}"))
}

fn manual(text: &str) -> Result<Levels, String> {
    let level = |pair: &str| {
        let level =
            pair.split_once(':').and_then(|(at, factor)| number(at).zip(count(factor).ok()));
        level.ok_or_else(|| {
            format!("{} must be THRESHOLD:FACTOR, with a whole factor", quoted(pair.trim()))
        })
    };
    text.split(',').map(level).collect::<Result<_, _>>().map(Levels::Manual)
}
