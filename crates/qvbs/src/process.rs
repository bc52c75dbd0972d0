//! Runs a program within limits on time and memory.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

const MEMORY_CHECK_INTERVAL: Duration = Duration::from_millis(200);
/// Of a longer output, the end is kept.
const MOST_OUTPUT_BYTES: u64 = 64 << 20;

pub(crate) struct Limits<'a> {
    pub time: Duration,
    /// Resident memory in MiB. It is watched where Linux's /proc exists.
    pub memory: u64,
    pub interrupt: &'a AtomicBool,
}

#[derive(Clone, Copy)]
pub(crate) enum Ending {
    Exited(ExitStatus),
    OutOfTime,
    OutOfMemory,
}

pub(crate) struct Finished {
    pub ending: Ending,
    pub seconds: f64,
    pub out: String,
    pub err: String,
}

/// The limits cover the program and all that it starts. An interrupt is an error of that kind.
pub(crate) fn run(command: &mut Command, limits: &Limits) -> io::Result<Finished> {
    let (out, err) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(out.try_clone()?).stderr(err.try_clone()?);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let start = Instant::now();
    let mut child = command.spawn()?;
    let ending = watch(&mut child, limits, start);
    let seconds = start.elapsed().as_secs_f64();
    if !matches!(ending, Ok(Ending::Exited(_))) {
        kill_group(&mut child);
        child.wait()?;
    }
    Ok(Finished { ending: ending?, seconds, out: end_of(out)?, err: end_of(err)? })
}

fn watch(child: &mut Child, limits: &Limits, start: Instant) -> io::Result<Ending> {
    let mut memory_checked = start;
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(Ending::Exited(status));
        }
        if limits.interrupt.load(Ordering::Relaxed) {
            return Err(io::ErrorKind::Interrupted.into());
        }
        let elapsed = start.elapsed();
        if elapsed > limits.time {
            return Ok(Ending::OutOfTime);
        }
        if memory_checked.elapsed() > MEMORY_CHECK_INTERVAL {
            memory_checked = Instant::now();
            if resident_kib(child.id()) / 1024 > limits.memory {
                return Ok(Ending::OutOfMemory);
            }
        }
        // The measured time is too long by at most 1%, or a millisecond.
        std::thread::sleep((elapsed / 100).clamp(Duration::from_millis(1), MEMORY_CHECK_INTERVAL));
    }
}

/// PRISM's launcher is a script, so ending the child alone would leave its Java process running.
/// The standard library cannot signal a group, and every POSIX shell can.
fn kill_group(leader: &mut Child) {
    if cfg!(unix) {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", &format!("kill -s KILL -- -{}", leader.id())]).stderr(Stdio::null());
        let _ = shell.status();
    }
    let _ = leader.kill();
}

/// The resident memory of a process group.
fn resident_kib(group: u32) -> u64 {
    let of_member = |entry: fs::DirEntry| -> Option<u64> {
        entry.file_name().to_str()?.parse::<u32>().ok()?;
        // After the name in brackets come the state, the parent and the group (proc(5)).
        let stat = fs::read_to_string(entry.path().join("stat")).ok()?;
        if stat.rsplit_once(')')?.1.split_whitespace().nth(2)?.parse() != Ok(group) {
            return None;
        }
        let status = fs::read_to_string(entry.path().join("status")).ok()?;
        status.split_once("\nVmRSS:")?.1.split_whitespace().next()?.parse().ok()
    };
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(of_member).sum()
}

fn end_of(mut file: File) -> io::Result<String> {
    let length = file.metadata()?.len();
    file.seek(SeekFrom::Start(length.saturating_sub(MOST_OUTPUT_BYTES)))?;
    let mut bytes = Vec::new();
    file.take(MOST_OUTPUT_BYTES).read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
