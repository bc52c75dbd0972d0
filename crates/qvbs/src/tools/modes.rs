//! The Modest Toolset's modes, called as its authors called it in QComp 2020.

use std::process::Command;
use std::time::Duration;

use super::{
    Adapter, Answer, AskVersion, Claim, Finished, Found, Job, Refusal, Response, Status,
    after_label,
};
use crate::judge::Optimum;

const RESULT_FILE: &str = "result.txt";
/// All but the first of each are those after scheduler sampling.
const INTERVAL_LABELS: &[&str] =
    &["Confidence interval:", "Min. confidence interval:", "Max. confidence interval:"];
const RUNS_LABELS: &[&str] = &["Runs used:", "Runs used (best scheduler):"];

struct Modes;

pub(super) fn find(version: AskVersion) -> Found {
    let version = version(&["modest", "modes", "-?"], ", version ");
    Ok((Box::new(Modes), version.ok_or("there is no modest on the PATH")?))
}

impl Adapter for Modes {
    fn command(&self, job: &Job) -> Result<Command, Refusal> {
        let mut command = Command::new("modest");
        command.args(["modes", "--unsafe", "--max-run-length", "0"]).arg(&job.case.path);
        command.args(job.simulation_flags());
        command.arg("-O").arg(job.scratch.join(RESULT_FILE)).arg("Minimal");
        if !matches!(job.case.model_type.as_str(), "dtmc" | "ctmc") {
            command.args(["--lss", "Interruptible", "1000000", "-L", "1000"]);
        }
        command.args((job.case.model_type == "pta").then_some("--digital-clocks"));
        Ok(command)
    }

    /// The value is in the file, as `"name": 0.5`. The rest is in the text.
    fn read(&self, job: &Job, finished: &Finished) -> Option<Response> {
        let file = std::fs::read_to_string(job.scratch.join(RESULT_FILE)).ok()?;
        let value = Answer::parse(file.lines().next()?.rsplit_once("\": ")?.1)?;
        let text = finished.out.as_str();
        let sides = [("Estimated max.", Optimum::Max), ("Estimated min.", Optimum::Min)];
        let side = sides.into_iter().find(|(label, _)| after_label(text, label).is_some());
        let after_any = |labels: &[&str]| labels.iter().find_map(|label| after_label(text, label));
        let interval = after_any(INTERVAL_LABELS).and_then(interval);
        let claim = Claim { value, interval, optimum: side.map(|(_, optimum)| optimum) };
        let in_time = finished.seconds < job.settings.timeout.as_secs_f64();
        let status = if in_time { Status::Done } else { Status::Interrupted };
        let runs = after_any(RUNS_LABELS).and_then(|runs| runs.parse().ok());
        Some(Response { runs, ..Response::new(status, Some(claim)) })
    }

    fn grace(&self) -> Duration {
        Duration::from_secs(10)
    }
}

fn interval(text: &str) -> Option<(f64, f64)> {
    let (lower, upper) = text.strip_prefix('[')?.strip_suffix(']')?.split_once(',')?;
    Some((Answer::parse(lower)?.number(), Answer::parse(upper)?.number()))
}
