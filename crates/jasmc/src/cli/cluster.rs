//! The program as one of several ranks. Rank 0 acts as it would alone, and the others only make runs.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;

use jasmc_executor::cluster::{Follower, Rank, Role};
use jasmc_executor::{append, take};
use jasmc_io::terminal::catch_signals;
use jasmc_io::{Error, ErrorKind};
use serde::{Deserialize, Serialize};

use crate::model::Files;
use crate::supervisor::Host;
use crate::{Analysis, Request};

/// Where launchers put the number of processes. The first that is set counts: `mpirun` may itself
/// run under `srun`.
const LAUNCHER_VARIABLES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS"];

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
    release: String,
    /// The [`Request`] as JSON, with its seed.
    request: String,
    model: Files,
    /// As [`Host::kept`].
    kept: BTreeSet<usize>,
}

/// Does `work` unless this is a rank besides 0, which helps until rank 0 has done it.
pub(super) fn lead(work: impl FnOnce(Option<&Cluster>)) -> Result<(), Error> {
    let size = |name| Some((name, std::env::var(name).ok()?.parse::<usize>().ok()?));
    let Some((variable, ranks @ 2..)) = LAUNCHER_VARIABLES.into_iter().find_map(size) else {
        work(None);
        return Ok(());
    };
    let (cluster, relay) = join().map_err(|cause| {
        Error::usage(format!(
            "jasmc was started as {ranks} ranks, but {cause}\n\
             If each process is meant to do a job of its own, unset {variable}."
        ))
    })?;
    let cluster = Arc::new(cluster);
    if let Role::Follower(follower) = cluster.rank.role.clone() {
        catch_signals(&cluster.rank.interrupt)?;
        let helper = std::thread::Builder::new().spawn(move || cluster.follow(&follower));
        helper.map_err(|error| Error::system(format!("cannot start a thread: {error}")))?;
    } else {
        work(Some(&cluster));
        cluster.rank.leave();
    }
    relay.join().map_err(|_| Error::system("MPI has failed"))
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
    let on_failure =
        |cause: &str| jasmc_io::terminal::Messages::default().error(&Error::system(cause));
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
    /// Makes `host` this rank. `threads` are those that each rank is asked to use.
    pub fn place(&self, host: &mut Host, threads: Option<usize>) {
        host.role = Some(self.rank.role.clone());
        host.interrupt = self.rank.interrupt.clone();
        host.threads = Some(match threads {
            Some(each) => (each, each * self.cores.len()),
            None => (self.cores[self.index], self.cores.iter().sum()),
        });
    }

    /// Has the other ranks begin the same analysis.
    pub fn brief(&self, request: &Request, host: &Host, model: Files) {
        if let Role::Leader(leader) = &self.rank.role {
            // Only rank 0 looks at the clock, and only it draws plots.
            let request = Request { timeout: None, plots: false, ..request.clone() };
            let request = serde_json::to_string(&request).expect("all keys are text");
            let (mut bytes, release) = (Vec::new(), env!("CARGO_PKG_VERSION").to_owned());
            append(&mut bytes, &Briefing { release, request, model, kept: host.kept.clone() });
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
        let Briefing { release, request, model, kept } =
            take(&mut &briefing[..]).ok_or_else(foreign)?;
        drop(briefing);
        let request = serde_json::from_str::<Request>(&request).ok();
        let request =
            request.filter(|_| release == env!("CARGO_PKG_VERSION")).ok_or_else(foreign)?;
        let mut host = Host { kept, ..Host::default() };
        self.place(&mut host, request.threads);
        // A signal to this rank reaches its work by way of rank 0.
        host.interrupt = Arc::default();
        match Analysis::with_request(&model.parse()?, request).hosted(host).report() {
            Err(error) if error.kind() == ErrorKind::System => Err(error),
            _ => Ok(()),
        }
    }
}
