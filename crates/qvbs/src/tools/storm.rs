//! Storm with its default engine and solvers, through stormpy or as the program `storm`.

use std::process::Command;
use std::time::Duration;

use super::{
    Adapter, AskVersion, Finished, Found, Job, Refusal, Response, Status, after_label,
    leading_answer,
};

/// Takes the flags of `storm` that are used here, and prints its result in the same form.
const SCRIPT: &str = include_str!("storm_check.py");
/// It fails for versions that lack what the script calls.
const ASK_STORMPY: &str =
    "from stormpy import __version__, instantiate_constants; print('stormpy', __version__)";

enum Storm {
    Python,
    Program,
}

pub(super) fn find(version: AskVersion) -> Found {
    if let Some(version) = version(&["python3", "-c", ASK_STORMPY], "stormpy ") {
        return Ok((Box::new(Storm::Python), format!("stormpy {version}")));
    }
    let version = version(&["storm", "--version"], "Storm ").ok_or(
        "python3 has no stormpy 2 (pip install stormpy), and there is no storm on the PATH",
    )?;
    Ok((Box::new(Storm::Program), version))
}

impl Adapter for Storm {
    fn command(&self, job: &Job) -> Result<Command, Refusal> {
        if job.case.model_type == "pta" {
            return Err((Status::Unsupported, "Storm has no timed automata".into()));
        }
        let mut command = match self {
            Self::Program => Command::new("storm"),
            Self::Python => {
                let script = job.scratch.join("storm_check.py");
                let written = std::fs::write(&script, SCRIPT);
                written.map_err(|error| (Status::Error, error.to_string()))?;
                let mut python = Command::new("python3");
                let last_resort = job.settings.timeout.as_secs().min(1 << 30) + 5;
                python.arg(script).args(["--timeout", &last_resort.to_string()]);
                python
            }
        };
        command.arg("--jani").arg(&job.case.path).args(["--janiproperty", &job.case.key.property]);
        command.args(job.constants("--constants"));
        Ok(command)
    }

    /// The time for starting Python is not Storm's, so the script measures its own.
    fn read(&self, _: &Job, finished: &Finished) -> Option<Response> {
        let value = leading_answer(after_label(&finished.out, "Result (for initial states):")?)?;
        let seconds = after_label(&finished.out, "Seconds:").and_then(|text| text.parse().ok());
        Some(Response { seconds, ..Response::new(Status::Done, Some(value.into())) })
    }

    fn grace(&self) -> Duration {
        Duration::from_millis(500)
    }
}
