//! The rates of greatest likelihood: a transition's count over the time in its source.

use jasmc_network::{printable, quoted};
use statrs::function::gamma::{gamma_lr, gamma_ur};

use crate::sojourns::Sojourns;
use crate::tally::{Counts, Tally};
use crate::{Column, Error, Label, Map, listed};

/// A rate from fewer transitions is called rough.
const FEW: u64 = 10;

/// A state of the chain.
pub struct State {
    /// For each column, the number of its value.
    pub(crate) values: Box<[u32]>,
    sojourns: Sojourns,
    /// The runs that began in it.
    pub starts: u64,
    /// The transitions that left it.
    pub exits: u64,
}

impl State {
    /// The time that all runs spent in it.
    pub fn time(&self) -> f64 {
        self.sojourns.time()
    }
}

/// A transition that was seen.
#[derive(Clone, Copy, Debug)]
pub struct Rate {
    /// A position in [`Fit::states`].
    pub from: usize,
    /// Another one.
    pub to: usize,
    /// How often it was seen.
    pub count: u64,
    /// The estimate.
    pub rate: f64,
    /// Garwood's (1936) interval for a Poisson count. It is approximate here, because the time in
    /// the state is itself random.
    pub interval: [f64; 2],
}

/// A chain, and how well the traces support it.
pub struct Fit {
    /// The variables.
    pub columns: Vec<Column>,
    /// In the order in which they were first seen.
    pub states: Vec<State>,
    /// Sorted by their source, and then their target.
    pub rates: Vec<Rate>,
    /// The state in which most runs began, unless another was chosen.
    pub initial: usize,
    /// The confidence of each interval by itself.
    pub confidence: f64,
    /// The number of runs.
    pub runs: u64,
    /// The number of rows with a state.
    pub rows: u64,
    /// Whether times were read from a clock or a calendar, so that rates are for a second.
    pub in_seconds: bool,
    initial_is_chosen: bool,
    /// The first state that was always left at once.
    instantaneous: Option<String>,
}

impl Fit {
    pub(crate) fn new(
        columns: Vec<Column>,
        tally: Tally,
        confidence: f64,
        in_seconds: bool,
    ) -> Result<Self, Error> {
        let time: f64 = tally.states.values().map(|visits| visits.sojourns.time()).sum();
        if time == 0.0 {
            return Err(Error::Traces("no time passes in any run".into()));
        }
        // A state that is left, but has no time, would have an infinite rate.
        let instantaneous = tally.states.iter().find_map(|(values, visits)| {
            (visits.sojourns.exits > 0 && visits.sojourns.time() == 0.0)
                .then(|| show(&columns, values))
        });
        let count =
            |counts: Counts| instantaneous.as_ref().map_or(counts.direct, |_| counts.settled);
        let mut transitions: Vec<_> =
            tally.transitions.iter().map(|(&pair, &counts)| (pair, count(counts))).collect();
        transitions.retain(|&(_, count)| count > 0);
        transitions.sort_unstable();

        let mut entered = vec![false; tally.states.len()];
        transitions.iter().for_each(|&((_, to), _)| entered[to as usize] = true);
        let (mut states, mut positions) = (Vec::new(), Vec::new());
        for ((values, visits), entered) in tally.states.into_iter().zip(entered) {
            positions.push(states.len());
            let starts = count(visits.starts);
            if entered || starts > 0 {
                states.push(State { values, sojourns: visits.sojourns, starts, exits: 0 });
            }
        }
        let (mut rates, mut means) = (Vec::new(), Map::default());
        for ((from, to), count) in transitions {
            let (from, to) = (positions[from as usize], positions[to as usize]);
            states[from].exits += count;
            let time = states[from].time();
            let means = *means.entry(count).or_insert_with(|| poisson_means(count, confidence));
            let interval = means.map(|mean| mean / time);
            rates.push(Rate { from, to, count, rate: count as f64 / time, interval });
        }
        if !time.is_finite() || rates.iter().any(|rate| !rate.interval[1].is_finite()) {
            return Err(Error::Traces("the times are too large or too small for rates".into()));
        }
        let initial = (0..states.len()).rev().max_by_key(|&state| states[state].starts);
        Ok(Self {
            columns,
            states,
            rates,
            initial: initial.expect("a run began somewhere"),
            confidence,
            runs: tally.runs,
            rows: tally.rows,
            in_seconds,
            initial_is_chosen: false,
            instantaneous,
        })
    }

    /// Lets the chain start in the one state that agrees with a text like `floor=1, door=closed`.
    pub fn start_in(&mut self, text: &str) -> Result<(), Error> {
        let wrong = |cause: String| Error::Setting(format!("the initial state {cause}"));
        let mut wanted = Vec::new();
        for pair in text.split(',') {
            let (name, value) = pair
                .split_once('=')
                .ok_or_else(|| wrong("must be written like \"floor=1, door=closed\"".into()))?;
            let column =
                self.columns.iter().position(|column| column.name == crate::composed(name.trim()));
            let column = column.ok_or_else(|| wrong(format!("has no column {}", quoted(name))))?;
            let label = Label::read(value.trim(), false);
            wanted.push((column, self.columns[column].labels.get_index_of(&label)));
        }
        let agrees = |&state: &usize| {
            let values = &self.states[state].values;
            wanted.iter().all(|&(column, value)| value == Some(values[column] as usize))
        };
        match (0..self.states.len()).filter(agrees).collect::<Vec<_>>()[..] {
            [] => Err(wrong(format!("{} is not in the traces", quoted(text)))),
            [state] => {
                (self.initial, self.initial_is_chosen) = (state, true);
                Ok(())
            }
            ref several => Err(wrong(format!("could be any of {}", self.list(several)))),
        }
    }

    /// The time in all states.
    pub fn time(&self) -> f64 {
        self.states.iter().map(State::time).sum()
    }

    /// The values of a state, column by column.
    pub fn labels(&self, state: usize) -> impl Iterator<Item = (&Column, &Label)> {
        let columns = self.columns.iter().zip(&self.states[state].values);
        columns.map(|(column, &value)| (column, &column.labels[value as usize]))
    }

    /// A state, as in `floor=1, door=closed`.
    pub fn show(&self, state: usize) -> String {
        show(&self.columns, &self.states[state].values)
    }

    /// A rate above this would most likely have shown in the time spent in the state.
    pub fn unseen_rate(&self, state: usize) -> f64 {
        -(1.0 - self.confidence).ln() / self.states[state].time()
    }

    /// The reasons to doubt answers on this chain.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings: Vec<String> = self.columns.iter().filter_map(near_duplicates).collect();
        warnings.extend(self.instantaneous.iter().map(|state| {
            format!(
                "no time ever passes in ({state}), which a CTMC cannot express, so of all rows \
                 with the same time only the last counts"
            )
        }));
        let mut about = |test: &dyn Fn(&State) -> bool, text: &str| {
            let found: Vec<_> =
                (0..self.states.len()).filter(|&at| test(&self.states[at])).collect();
            let share = format!("{} of {} states", found.len(), self.states.len());
            warnings.extend(
                (!found.is_empty())
                    .then(|| format!("{}: {}", text.replace("{}", &share), self.list(&found))),
            );
        };
        about(&|state| state.exits == 0, "no run left {}, so the model stays there for ever");
        about(
            &|state| state.sojourns.misfit().is_some_and(|score| score > 0.0),
            "the sojourn times in {} are too regular to be exponential, so answers about time can be far off",
        );
        about(
            &|state| state.sojourns.misfit().is_some_and(|score| score < 0.0),
            "the sojourn times in {} vary too much to be exponential, so the state may lack a column",
        );
        let rough = self.rates.iter().filter(|rate| rate.count < FEW).count();
        if rough > 0 {
            let all = self.rates.len();
            warnings.push(format!("{rough} of {all} rates rest on fewer than {FEW} transitions"));
        }
        let starts = self.states[self.initial].starts;
        if starts < self.runs && !self.initial_is_chosen {
            warnings.push(format!(
                "the model starts in ({}), as only {starts} of {} runs do; --initial chooses the state",
                self.show(self.initial),
                self.runs
            ));
        }
        warnings
    }

    fn list(&self, states: &[usize]) -> String {
        listed(states.iter().map(|&state| format!("({})", self.show(state))))
    }
}

fn show(columns: &[Column], values: &[u32]) -> String {
    let pair = |(column, &value): (&Column, &u32)| {
        printable(&format!("{}={}", column.name, column.labels[value as usize]))
    };
    columns.iter().zip(values).map(pair).collect::<Vec<_>>().join(", ")
}

fn near_duplicates(column: &Column) -> Option<String> {
    let mut seen = Map::default();
    let (first, second) = column.labels().find_map(|label| {
        let Label::Text(text) = label else { return None };
        let is_slight = |c: char| c.is_whitespace() || c.is_control() || c == '.';
        Some((seen.insert(text.to_lowercase().replace(is_slight, ""), text)?, text))
    })?;
    let (name, first, second) = (quoted(&column.name), quoted(first), quoted(second));
    Some(format!("in the column {name}, {first} and {second} count as different values"))
}

/// The means of a Poisson variable that a positive count does not refute.
fn poisson_means(count: u64, confidence: f64) -> [f64; 2] {
    let (count, tail) = (count as f64, (1.0 - confidence) / 2.0);
    let boundary = |is_below: &dyn Fn(f64) -> bool| {
        let (mut low, mut high) = (0.0, 2.0 * count + 100.0);
        for _ in 0..80 {
            let middle = f64::midpoint(low, high);
            *(if is_below(middle) { &mut low } else { &mut high }) = middle;
        }
        high
    };
    [
        boundary(&|mean| gamma_lr(count, mean) < tail),
        boundary(&|mean| gamma_ur(count + 1.0, mean) > tail),
    ]
}
