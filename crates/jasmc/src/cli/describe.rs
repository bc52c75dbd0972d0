//! `jasmc check` and `jasmc info`, which describe a model without analysing it.

use clap::Args;
use jasmc_io::Error;
use jasmc_io::terminal::{self, Messages};
use jasmc_io::values::one_of;

use super::flags::{CompilerFlags, ModelFlags};
use crate::{Analysis, Check};

type Listing = fn(&Check) -> String;

#[derive(Args)]
pub(super) struct CheckFlags {
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    compiler: CompilerFlags,
    /// Print the compiled code instead of the description
    #[arg(long, value_name = "CODE", ignore_case = true)]
    #[arg(value_parser = one_of::<Listing>(&[("bytecode", Check::bytecode), ("native", Check::native_code)]))]
    emit: Option<Listing>,
}

#[derive(Args)]
pub(super) struct InfoFlags {
    #[command(flatten)]
    files: super::flags::FileFlags,
    /// Print the same as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn info(flags: &InfoFlags) -> Result<(), Error> {
    let info = crate::Info::of(&flags.files.open()?);
    terminal::print(if flags.json { info.to_json() } else { info.to_string() }).map(drop)
}

pub(super) fn check(flags: &CheckFlags, messages: &mut Messages) -> Result<(), Error> {
    let mut request = flags.model.request()?;
    flags.compiler.apply(&mut request);
    let model = flags.model.files.open()?;
    for (index, check) in Analysis::with_request(&model, request).check().enumerate() {
        let check = check?;
        check.warnings().for_each(|warning| messages.warning(&warning));
        let text = flags.emit.map_or_else(|| check.to_string(), |listing| listing(&check));
        if !terminal::print(format!("{}{text}", if index == 0 { "" } else { "\n" }))? {
            break;
        }
    }
    Ok(())
}
