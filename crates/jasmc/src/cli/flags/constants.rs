//! Reads `-E`: the values of constants, and ranges of them.

use jasmc_io::values::Decimal;
use crate::Error;

/// The most experiments of one call.
const MAX_EXPERIMENTS: usize = 10_000;

/// The names and values of one experiment, in the order given.
pub(in crate::cli) type Constants = Vec<(String, String)>;

/// The experiments of all `-E`. Within one, the last range changes fastest.
pub(super) fn experiments(flags: &[String]) -> Result<Vec<Constants>, Error> {
    let mut all = Vec::new();
    for text in flags {
        let expanded = expand(text, MAX_EXPERIMENTS - all.len());
        all.extend(expanded.map_err(|cause| Error::usage(format!("-E {text:?}: {cause}")))?);
    }
    if all.is_empty() {
        all.push(Constants::new());
    }
    Ok(all)
}

fn too_many() -> String {
    format!("there are more than {MAX_EXPERIMENTS} experiments, which is the limit")
}

fn expand(text: &str, room: usize) -> Result<Vec<Constants>, String> {
    let mut experiments = vec![Constants::new()];
    for item in text.split(',').map(str::trim).filter(|item| !item.is_empty()) {
        let pair = item.split_once('=').map(|(name, value)| (name.trim(), value.trim()));
        let Some((name, value)) =
            pair.filter(|(name, value)| !name.is_empty() && !value.is_empty())
        else {
            return Err(format!("{item:?} is not NAME=VALUE, as in \"N=16, p=0.5\""));
        };
        if experiments[0].iter().any(|(given, _)| given == name) {
            return Err(format!("{name:?} is given twice"));
        }
        let values = if value.contains(':') { range(value)? } else { vec![value.to_owned()] };
        if experiments.len() * values.len() > room {
            return Err(too_many());
        }
        let extended = |earlier: &Constants, value: &String| {
            earlier.iter().cloned().chain([(name.to_owned(), value.clone())]).collect()
        };
        let pairs =
            experiments.iter().flat_map(|earlier| values.iter().map(move |value| (earlier, value)));
        experiments = pairs.map(|(earlier, value)| extended(earlier, value)).collect();
    }
    if experiments.len() > room { Err(too_many()) } else { Ok(experiments) }
}

/// The values of `first:last` or `first:step:last`. The arithmetic is decimal, so that
/// `0.1:0.1:0.3` ends with 0.3.
fn range(text: &str) -> Result<Vec<String>, String> {
    let numbers: Option<Vec<_>> = text.split(':').map(Decimal::parse).collect();
    let numbers = match numbers.as_deref() {
        Some(&[first, last]) => [first, Decimal { digits: 1, exponent: 0 }, last],
        Some(&[first, step, last]) => [first, step, last],
        _ => return Err(format!("{text:?} is not a range FIRST:STEP:LAST or FIRST:LAST")),
    };
    let exponent = numbers.iter().map(|number| number.exponent).fold(i32::MAX, i32::min);
    let too_fine = || format!("the range {text:?} needs too many digits");
    let [Some(first), Some(step), Some(last)] = numbers.map(|number| number.digits_at(exponent))
    else {
        return Err(too_fine());
    };
    let length = last.checked_sub(first).ok_or_else(too_fine)?;
    let steps = length.checked_div(step).filter(|_| length.signum() != -step.signum());
    match steps {
        None => Err(format!("the range {text:?} never gets to its end; it reads FIRST:STEP:LAST")),
        Some(steps) if steps >= MAX_EXPERIMENTS as i128 => Err(too_many()),
        Some(steps) => {
            let value = |index| Decimal { digits: first + index * step, exponent }.to_string();
            Ok((0..=steps).map(value).collect())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(flags: &[&str]) -> Result<String, String> {
        let flags: Vec<_> = flags.iter().map(ToString::to_string).collect();
        let all = experiments(&flags).map_err(|error| error.to_string())?;
        Ok(all.iter().map(|one| crate::cli::report::constants(one)).collect::<Vec<_>>().join(" | "))
    }

    #[test]
    fn each_flag_is_an_experiment() {
        assert_eq!(shown(&[" N = 16 , p=0.5", "", "b=true,"]).unwrap(), "N=16, p=0.5 |  | b=true");
    }

    #[test]
    fn ranges_are_exact_and_multiply() {
        assert_eq!(shown(&["p=-0.1:0.1:0.3"]).unwrap(), "p=-0.1 | p=0 | p=0.1 | p=0.2 | p=0.3");
        assert_eq!(
            shown(&["N=1e1:10:25,K=2:-1:1"]).unwrap(),
            "N=10, K=2 | N=10, K=1 | N=20, K=2 | N=20, K=1"
        );
        assert_eq!(shown(&["r=1e-9:1e-9:2e-9", "N=3:3"]).unwrap(), "r=1e-9 | r=2e-9 | N=3");
    }

    #[test]
    fn faults_are_named() {
        let cases = [
            ("N", "NAME=VALUE"),
            ("p=0,5", "\"5\" is not"),
            ("N=1,N=2", "twice"),
            ("N=1:0:5", "never"),
            ("N=5:1", "never"),
            ("N=1:x", "not a range"),
            ("N=1:1e18", "limit"),
            ("N=1:101,K=1:100", "limit"),
            ("N=1e-300:1e300", "digits"),
        ];
        for (flag, cause) in cases {
            assert!(shown(&[flag]).unwrap_err().contains(cause), "{flag}");
        }
        assert!(shown(&["N=1:10000"]).is_ok());
        assert!(shown(&["N=1:10000", ""]).is_err());
    }
}
