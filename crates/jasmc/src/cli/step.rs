//! `jasmc step`: walks through a model by hand, with commands from a terminal or a pipe.

use std::io::{self, BufRead, IsTerminal, Read};

use clap::Args;
use jasmc_io::terminal::{self, Messages};
use jasmc_io::text::columns;
use jasmc_io::values::{count, positive_count};
use jasmc_io::{Error, ErrorKind, number};
use jasmc_network::{printable, quoted};

use super::flags::{CompilerFlags, ModelFlags, TimedFlags};
use crate::{Analysis, Simulator, Transition};

pub(super) const COMMANDS: &str = "\
Commands, one in each line:
  N           take the transition with this number
  random [N]  take a random step, or N of them; an empty line takes one
  back [N]    undo the last step, or N of them
  why [WORD]  say what blocks each edge, or those with WORD in their automaton or action
  state       show the state and its transitions again
  help        show this list
  quit        end; so does the end of the input
A command may be cut to its first letter.";

/// The most random steps of one command. Each is printed, and kept for going back.
const MOST_STEPS: u64 = 100_000;
/// A longer line is no command, and need not be held in memory.
const MOST_LINE_BYTES: u64 = 4096;

#[derive(Args)]
#[command(mut_arg("props", |it| it.hide(true)), mut_arg("formulas", |it| it.hide(true)))]
pub(super) struct StepFlags {
    #[command(flatten)]
    model: ModelFlags,

    /// The seed that repeats the random steps [default: drawn, and printed]
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    seed: Option<u64>,

    #[command(flatten)]
    timed: TimedFlags,

    #[command(flatten)]
    compiler: CompilerFlags,
}

pub(super) fn run(flags: &StepFlags, messages: &mut Messages) -> Result<(), Error> {
    let (mut request, seed) =
        (flags.model.request()?, flags.seed.unwrap_or_else(crate::analysis::draw_seed));
    if !request.properties.is_empty() || !request.formulas.is_empty() {
        return Err(Error::usage("jasmc step follows no property; jasmc trace does"));
    }
    request.seed = Some(seed);
    flags.timed.apply(&mut request);
    flags.compiler.apply(&mut request);
    let model = flags.model.files.open()?;
    let mut simulator = Analysis::with_request(&model, request).simulator()?;
    let is_typed = io::stdin().is_terminal();
    let help = if is_typed { "; \"help\" lists the commands" } else { "" };
    let mut text = format!("Steps of {} with seed {seed}{help}\n", printable(&model.file()));
    let mut answer = situation(&simulator, &mut text).map(|()| true);
    loop {
        let is_heard = terminal::print(std::mem::take(&mut text))?;
        match answer {
            // Someone who types can try again, but a script would go on from the wrong state.
            Err(error) if error.kind() == ErrorKind::Usage && !is_typed => return Err(error),
            Err(error) if error.kind() == ErrorKind::Usage => Messages::default().error(&error),
            Err(error) => messages.error(&error),
            Ok(false) => return Ok(()),
            Ok(true) => {}
        }
        terminal::print(if is_typed { "> " } else { "" })?;
        let mut bytes = Vec::new();
        io::stdin()
            .lock()
            .take(MOST_LINE_BYTES)
            .read_until(b'\n', &mut bytes)
            .map_err(Error::system)?;
        if bytes.is_empty() || !is_heard {
            return terminal::print(if is_typed { "\n" } else { "" }).map(drop);
        }
        let line = String::from_utf8_lossy(&bytes);
        let line = line.trim_start_matches('\u{feff}').trim();
        if !is_typed {
            text = format!("> {}\n", printable(line));
        }
        answer = obey(line, &mut simulator, &mut text);
    }
}

/// Carries out a command, and says whether more may follow.
fn obey(line: &str, simulator: &mut Simulator, text: &mut String) -> Result<bool, Error> {
    let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let times = || match rest.trim() {
        "" => Ok(1),
        number => positive_count(number)
            .ok()
            .filter(|&it| it <= MOST_STEPS)
            .ok_or_else(|| Error::usage(format!("{word} takes a number from 1 to {MOST_STEPS}"))),
    };
    let taken = |it: Transition, steps| {
        format!("Step {steps}: {}  {}", it.name, it.changes).trim_end().to_owned() + "\n"
    };
    match word.to_lowercase().as_str() {
        "quit" | "q" => return Ok(false),
        "help" | "h" | "?" => *text += &format!("{COMMANDS}\n"),
        "why" | "w" => *text += &reasons(simulator, rest.trim()),
        "state" | "s" => situation(simulator, text)?,
        "back" | "b" => {
            if (0..times()?).take_while(|_| simulator.back()).count() == 0 {
                *text += "This is the initial state.\n";
            }
            situation(simulator, text)?;
        }
        "random" | "r" | "" => {
            for _ in 0..times()? {
                let Some(transition) = simulator.step()? else { break };
                *text += &taken(transition, simulator.steps());
            }
            situation(simulator, text)?;
        }
        _ => {
            let number = word.parse::<usize>().ok().filter(|_| rest.is_empty());
            let unknown = || {
                Error::usage(format!(
                    "{} is neither a command nor the number of a transition; \"help\" lists the commands",
                    quoted(line)
                ))
            };
            let transition =
                simulator.take(number.and_then(|it| it.checked_sub(1)).ok_or_else(unknown)?)?;
            *text += &taken(transition, simulator.steps());
            situation(simulator, text)?;
        }
    }
    Ok(true)
}

/// The state, and the transitions from it.
fn situation(simulator: &Simulator, text: &mut String) -> Result<(), Error> {
    let time = simulator.time().map(|time| format!(", at time {}", number::short(time)));
    let values: Vec<_> =
        simulator.state().iter().map(|(name, value)| format!("{name}={value}")).collect();
    *text += &format!(
        "\nState {}{}: {}\n",
        simulator.steps(),
        time.unwrap_or_default(),
        printable(&values.join(", "))
    );
    let transitions = simulator.enabled()?;
    if transitions.is_empty() {
        *text += &format!("This is a deadlock.\n{}", reasons(simulator, ""));
    } else if transitions[0].probability.is_none() {
        *text += "These are examples of the transitions that random steps have taken from here:\n";
    }
    let line = |(number, it): (usize, Transition)| {
        let weight = match (it.rate, it.probability) {
            (Some(rate), _) => Some(format!("rate {}", number::short(rate))),
            (None, Some(probability)) => {
                Some(format!("probability {}", number::short(probability)))
            }
            (None, None) => simulator.time().map(|_| format!("after {}", number::short(it.delay))),
        };
        let parts =
            it.choice.map(|choice| format!("choice {}", choice + 1)).into_iter().chain(weight);
        vec![number.to_string(), it.name, parts.collect::<Vec<_>>().join(", "), it.changes]
    };
    *text += &columns(&(1..).zip(transitions).map(line).collect::<Vec<_>>(), "  ");
    Ok(())
}

fn reasons(simulator: &Simulator, word: &str) -> String {
    let blocked = simulator.blocked().into_iter().filter(|(edge, _)| edge.contains(word));
    let lines: Vec<_> = blocked.map(|(edge, reason)| vec![edge, reason]).collect();
    match (lines.is_empty(), word) {
        (false, _) => columns(&lines, "  "),
        (true, "") => "No edge from the current locations is blocked.\n".to_owned(),
        (true, _) => format!("No blocked edge has {} in its name.\n", quoted(word)),
    }
}
