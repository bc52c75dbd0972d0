//! The flags, one file for each group of `--help`.
//!
//! A group is a `clap::Args` struct whose `apply` copies its flags into a [`Request`]. A flag that
//! is not given stays `None`, and the library checks whether the flags fit together.

mod execution;
mod model;
mod output;
mod rare;
mod search;
mod statistics;
mod tilt;
mod timed;

use std::path::{Path, PathBuf};

use clap::Args;
use jasmc_io::Error;

pub(super) use self::execution::{CompilerFlags, ExecutionFlags};
pub(super) use self::model::{FileFlags, ModelFlags};
pub(super) use self::output::{OutputFlags, TraceOutputFlags};
pub(super) use self::search::ReplayFlags;
use self::search::SearchFlags;
use self::statistics::StatisticsFlags;
pub(super) use self::timed::TimedFlags;
use crate::{Format, Request};

#[derive(Args)]
pub(super) struct AnalyseFlags {
    #[command(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    pub statistics: StatisticsFlags,
    #[command(flatten)]
    pub search: SearchFlags,
    #[command(flatten)]
    pub rare: rare::RareFlags,
    #[command(flatten)]
    pub tilt: tilt::TiltFlags,
    #[command(flatten)]
    pub timed: TimedFlags,
    #[command(flatten)]
    pub execution: ExecutionFlags,
    #[command(flatten)]
    pub compiler: CompilerFlags,
    #[command(flatten)]
    pub output: OutputFlags,
    #[command(flatten)]
    pub traces: TraceOutputFlags,
}

impl AnalyseFlags {
    /// The files that results go to.
    pub fn files(&self) -> Result<Vec<(&Path, Format)>, Error> {
        let mut files = self.output.files()?;
        files.extend(self.search.save_scheduler.as_deref().map(|path| (path, Format::Schedulers)));
        files.extend(self.tilt.tilt_save.as_deref().map(|path| (path, Format::Tilt)));
        Ok(files)
    }

    /// The files that are read.
    pub fn inputs(&self) -> Result<Vec<PathBuf>, Error> {
        let others = [self.search.replay.file(), self.tilt.tilt_load.clone()];
        Ok(self.model.files.paths()?.into_iter().chain(others.into_iter().flatten()).collect())
    }

    pub fn request(&self) -> Result<Request, Error> {
        let mut request = self.model.request()?;
        self.statistics.apply(&mut request);
        self.search.apply(&mut request)?;
        self.rare.apply(&mut request)?;
        self.tilt.apply(&mut request)?;
        self.timed.apply(&mut request);
        self.execution.apply(&mut request);
        self.compiler.apply(&mut request);
        self.output.apply(&mut request);
        Ok(request)
    }
}
