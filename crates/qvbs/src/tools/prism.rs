//! PRISM with its default engine, on the originals that the set includes. The flags are those that
//! PrismCL.java reads.

use std::process::Command;
use std::time::Duration;

use super::{
    Adapter, AskVersion, Finished, Found, Job, Refusal, Response, Status, after_label,
    leading_answer,
};

struct Prism;

pub(super) fn find(version: AskVersion) -> Found {
    let version = version(&["prism", "-version"], "PRISM version ");
    Ok((Box::new(Prism), version.ok_or("there is no prism on the PATH")?))
}

impl Adapter for Prism {
    fn command(&self, job: &Job) -> Result<Command, Refusal> {
        let memory = format!("{}m", job.settings.memory);
        let mut command = Command::new("prism");
        command.args(job.prism_files()?).args(["-prop", &job.case.key.property]);
        command.args(job.constants("-const")).args([
            "-javamaxmem",
            &memory,
            "-cuddmaxmem",
            &memory,
        ]);
        Ok(command)
    }

    /// The line is `Result: 0.5 (...)`, or in older versions `Result (probability): 0.5 (...)`.
    fn read(&self, _: &Job, finished: &Finished) -> Option<Response> {
        let (_, result) = after_label(&finished.out, "Result")?.split_once(':')?;
        Some(Response::new(Status::Done, Some(leading_answer(result)?.into())))
    }

    fn grace(&self) -> Duration {
        Duration::from_secs(1)
    }
}
