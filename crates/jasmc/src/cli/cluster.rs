//! The program as one of several ranks. Rank 0 acts as it would alone, and the others only make runs.

use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;

use jasmc_executor::cluster::{Follower, Rank, Role};
use jasmc_executor::{Executor, Settings, append, take};
use jasmc_network::with_deep_stack;
use serde::{Deserialize, Serialize};

use super::Exit;
use super::files::Inputs;
use super::fingerprint::Fingerprint;
use super::flags::{self, AnalyseFlags, Command};
use super::supervisor::catch_signals;
use crate::{Error, Model};

/// Where launchers put the number of processes. The first that is set counts: `mpirun` may itself
/// run under `srun`.
pub(super) const LAUNCHER_VARIABLES: [&str; 3] =
    ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

/// This process among the ranks.
pub(super) struct Cluster {
    rank: Rank,
    index: usize,
    /// Each rank's share of its cores.
    cores: Vec<usize>,
}

/// What rank 0 tells the others. They read neither files nor their own command line.
#[derive(Serialize, Deserialize)]
struct Briefing {
    words: Vec<OsString>,
    fingerprint: Fingerprint,
    model: Vec<u8>,
    inputs: Inputs,
}

/// Does `work` unless this is a rank besides 0, which helps until rank 0 has done it.
pub(super) fn lead(work: impl FnOnce(Option<&Cluster>) -> Exit) -> Result<Exit, Error> {
    let size = |name| Some((name, std::env::var(name).ok()?.parse::<usize>().ok()?));
    let Some((variable, ranks @ 2..)) = LAUNCHER_VARIABLES.into_iter().find_map(size) else {
        return Ok(work(None));
    };
    let (cluster, relay) = join().map_err(|cause| {
        Error::usage(format!(
            "jasmc was started as {ranks} ranks, but {cause}\n\
             If each process is meant to do a job of its own, unset {variable}."
        ))
    })?;
    let cluster = Arc::new(cluster);
    let mut exit = Exit::Success;
    if let Role::Follower(follower) = cluster.rank.role.clone() {
        catch_signals(&cluster.rank.interrupt)?;
        let helper = std::thread::Builder::new().spawn(move || cluster.follow(&follower));
        helper.map_err(|error| Error::system(format!("cannot start a thread: {error}")))?;
    } else {
        exit = work(Some(&cluster));
        cluster.rank.leave();
    }
    relay.join().map_err(|_| Error::system("MPI has failed"))?;
    Ok(exit)
}

#[cfg(not(feature = "mpi"))]
fn join() -> Result<(Cluster, JoinHandle<()>), String> {
    Err("it was built without MPI, so each would do the same job\n\
         Build it with `cargo build --release --features mpi`, or start it once."
        .to_owned())
}

/// Also gives the thread that ends when the job is over.
#[cfg(feature = "mpi")]
fn join() -> Result<(Cluster, JoinHandle<()>), String> {
    use jasmc_executor::cluster::mpi::{self, World};

    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let affinity = status.lines().filter(|line| line.starts_with("Cpus_allowed")).collect();
    let on_failure = |cause: &str| super::Messages::default().error(cause);
    let World { rank, index, cores, thread } =
        mpi::join(jasmc_io::values::all_cores(), affinity, on_failure)?;
    if cores.len() == 1 {
        rank.leave();
        let _ = thread.join();
        return Err("MPI does not connect them\n\
                    Use the mpirun of the library that jasmc was built with, or srun --mpi=pmix."
            .to_owned());
    }
    Ok((Cluster { rank, index, cores }, thread))
}

impl Cluster {
    pub fn rank(&self) -> &Rank {
        &self.rank
    }

    /// The threads of this process, and those of all ranks together.
    pub fn threads(cluster: Option<&Self>, flags: &AnalyseFlags) -> (usize, usize) {
        match (cluster, flags.execution.threads) {
            (Some(cluster), Some(each)) => (each, each * cluster.cores.len()),
            (Some(cluster), None) => (cluster.cores[cluster.index], cluster.cores.iter().sum()),
            (None, _) => (flags.execution.threads(), flags.execution.threads()),
        }
    }

    /// Has the other ranks begin the analysis of this process's call. `model` is its file.
    pub fn brief(&self, fingerprint: Fingerprint, model: Vec<u8>, inputs: Inputs) {
        if let Role::Leader(leader) = &self.rank.role {
            let (mut bytes, words) = (Vec::new(), std::env::args_os().skip(1).collect());
            append(&mut bytes, &Briefing { words, fingerprint, model, inputs });
            leader.brief(bytes);
        }
    }

    fn follow(&self, follower: &Follower) {
        let cause = match catch_unwind(AssertUnwindSafe(|| self.analyse(follower.briefing()))) {
            Ok(Ok(())) => return,
            Ok(Err(error)) => error.to_string(),
            Err(_) => "it has met a bug".to_owned(),
        };
        self.rank.fail(format!("rank {}: {cause}", self.index));
    }

    /// Goes through the experiments as rank 0 does. What is found, faults too, is its to report.
    fn analyse(&self, briefing: Vec<u8>) -> Result<(), Error> {
        let foreign = || Error::system("it runs another build of jasmc than rank 0");
        let Briefing { words, fingerprint, model: contents, mut inputs } =
            take(&mut &briefing[..]).ok_or_else(foreign)?;
        drop(briefing);
        let Ok(Command::Simulate(flags)) = flags::parse(words) else { return Err(foreign()) };
        let mut options = flags.options(&mut inputs)?;
        options.settings.seed = fingerprint.seed;
        if Fingerprint::new(&contents, &flags, &options)?.difference(&fingerprint).is_some() {
            return Err(foreign());
        }
        let (model, selection) = (Model::parse(contents)?, flags.selection()?);
        let threads = Settings::with_threads(Self::threads(Some(self), &flags).0);
        let settings = Settings { role: Some(self.rank.role.clone()), ..threads };
        let executor = Executor::new(settings).map_err(Error::system)?;
        for constants in flags.model.experiments()? {
            if let Ok(experiment) = model.experiment(&constants, &selection)
                && with_deep_stack(|| options.search.bind(&experiment.network)).is_ok()
            {
                experiment.analyse(&options, executor.clone());
            }
        }
        Ok(())
    }
}
