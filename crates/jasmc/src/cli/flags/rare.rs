//! The methods for rare events.

use clap::Args;
use jasmc_analysis::Request;
use jasmc_analysis::rare::{GivenImportance, Levels, RareMethod, SplittingMethod};
use jasmc_network::quoted;

use jasmc_io::values::{count, look_up, one_of, positive};
use crate::Error;

const METHODS: &[(&str, RareMethod)] = &[
    ("Auto", RareMethod::Auto),
    ("Restart", RareMethod::Splitting(SplittingMethod::Restart)),
    ("FixedEffort", RareMethod::Splitting(SplittingMethod::FixedEffort)),
    ("FixedSuccess", RareMethod::Splitting(SplittingMethod::FixedSuccess)),
    ("AdaptiveLevels", RareMethod::Splitting(SplittingMethod::AdaptiveLevels)),
    ("CrossEntropy", RareMethod::CrossEntropy),
];

/// Each run of a level keeps a state in memory.
const MAX_EFFORT: u64 = 10_000_000;
/// Its inverse is the weight of a run, which a double must hold.
const MAX_PRODUCT: f64 = 1e300;

#[derive(Args)]
#[command(next_help_heading = "Rare events")]
pub(in crate::cli) struct RareFlags {
    /// The method for rare events; the width is then 10% unless one is given
    #[arg(long, value_name = "METHOD", value_parser = one_of(METHODS), ignore_case = true)]
    rare: Option<RareMethod>,

    /// The runs that are to reach each level, or those of a round of cross-entropy [default: chosen for the model]
    #[arg(long, value_name = "N", value_parser = effort, requires = "rare")]
    #[arg(allow_negative_numbers = true)]
    rare_effort: Option<u64>,

    /// ExpectedSuccess (the default), SequentialMC, StaticWidth N, or Manual "1:4, 2:4" (threshold:factor)
    #[arg(long, value_names = ["CHOICE", "VALUE"], num_args = 1..=2, requires = "rare")]
    #[arg(action = clap::ArgAction::Set)]
    levels: Vec<String>,

    /// The importance function for splitting, as an expression [default: derived from the property]
    #[arg(long, value_name = "EXPRESSION", requires = "rare", allow_hyphen_values = true)]
    pub ifun: Option<String>,

    /// The importance function is this property, a state expression from MIN to MAX
    #[arg(long, value_names = ["NAME", "MIN", "MAX"], num_args = 3, requires = "rare")]
    #[arg(conflicts_with = "ifun", allow_negative_numbers = true, action = clap::ArgAction::Set)]
    ifun_prop: Vec<String>,
}

fn effort(text: &str) -> Result<u64, String> {
    let allowed = count(text).ok().filter(|effort| (2..=MAX_EFFORT).contains(effort));
    allowed.ok_or_else(|| format!("it must be a whole number from 2 to {MAX_EFFORT}"))
}

impl RareFlags {
    /// Call it after the statistics' flags are applied.
    pub fn apply(&self, options: &mut Request) -> Result<(), Error> {
        options.rare.method = self.rare;
        options.rare.effort = self.rare_effort;
        options.settings.relative |= self.rare.is_some()
            && options.settings.width.is_none()
            && options.settings.runs.is_none();
        options.rare.levels =
            levels(&self.levels).map_err(|cause| Error::usage(format!("--levels: {cause}")))?;
        options.rare.importance = self.importance()?;
        let is_adaptive = self.rare == Some(RareMethod::Splitting(SplittingMethod::AdaptiveLevels));
        if !self.levels.is_empty() && (is_adaptive || self.rare == Some(RareMethod::CrossEntropy)) {
            return Err(Error::usage(
                "--levels needs --rare Restart, FixedEffort, FixedSuccess or Auto",
            ));
        }
        Ok(())
    }

    fn importance(&self) -> Result<Option<GivenImportance>, Error> {
        let [name, least, greatest] = &self.ifun_prop[..] else {
            return Ok(self.ifun.clone().map(|name| GivenImportance { name, range: None }));
        };
        let range =
            number(least).zip(number(greatest)).filter(|(least, greatest)| least < greatest);
        let wrong =
            || Error::usage("--ifun-prop: MIN and MAX must be numbers, and MIN the smaller");
        Ok(Some(GivenImportance { name: name.clone(), range: Some(range.ok_or_else(wrong)?) }))
    }
}

fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.is_finite())
}

fn levels(words: &[String]) -> Result<Levels, String> {
    type Reader = fn(&str) -> Result<Levels, String>;
    const CHOICES: &[(&str, (Option<&str>, Reader))] = &[
        ("ExpectedSuccess", (None, |_| Ok(Levels::ExpectedSuccess))),
        ("SequentialMC", (None, |_| Ok(Levels::SequentialMc))),
        ("StaticWidth", (Some("2"), static_width)),
        ("Manual", (Some("\"1:4, 2:4\""), manual)),
    ];
    let Some((choice, value)) = words.split_first() else { return Ok(Levels::default()) };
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
        let level = pair.split_once(':').and_then(|(threshold, factor)| {
            number(threshold).zip(count(factor).ok().filter(|it| (1..=MAX_EFFORT).contains(it)))
        });
        level.ok_or_else(|| {
            let pair = quoted(pair.trim());
            format!("{pair} must be THRESHOLD:FACTOR, with a whole factor from 1 to {MAX_EFFORT}")
        })
    };
    let levels: Vec<_> = text.split(',').map(level).collect::<Result<_, _>>()?;
    if !levels.is_sorted_by(|a, b| a.0 < b.0) {
        return Err("the thresholds must be in ascending order".to_owned());
    }
    if levels.iter().map(|level| level.1 as f64).product::<f64>() > MAX_PRODUCT {
        return Err(format!("the product of the factors must be at most {MAX_PRODUCT:e}"));
    }
    Ok(Levels::Manual(levels))
}
