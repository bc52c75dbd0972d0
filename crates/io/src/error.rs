//! Why a model could not be read, or an analysis could not start.

use jasmc_network::quoted;
use jasmc_syntax::suggestion;

/// Where the cause of an [`Error`] lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The model is faulty, incomplete or past a limit.
    Model,
    /// The call is wrong: a setting is out of range, or a name is not the model's.
    Usage,
    /// The operating system refused something.
    System,
}

/// Why there is no result. Its text names the place and the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    /// Where the cause lies.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    #[doc(hidden)]
    pub fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string() }
    }

    #[doc(hidden)]
    pub fn model(message: impl ToString) -> Self {
        Self::new(ErrorKind::Model, message)
    }

    #[doc(hidden)]
    pub fn usage(message: impl ToString) -> Self {
        Self::new(ErrorKind::Usage, message)
    }

    #[doc(hidden)]
    pub fn system(message: impl ToString) -> Self {
        Self::new(ErrorKind::System, message)
    }

    /// The error with its place in front.
    #[doc(hidden)]
    pub fn at(self, place: impl std::fmt::Display) -> Self {
        Self::new(self.kind, format!("{place}: {self}"))
    }

    #[doc(hidden)]
    pub fn of_reader(error: jasmc_syntax::Error) -> Self {
        use jasmc_syntax::ErrorKind::{
            Formula, GivenConstant, MissingConstant, Model, Unsupported,
        };
        match error.kind() {
            Model | Unsupported | MissingConstant => Self::model(error),
            GivenConstant | Formula => Self::usage(error),
        }
    }
}

/// The end of a message about a name that is not among `names`: the nearest, or else a list.
pub fn suggestion_or_list(wrong: &str, names: &[&str]) -> String {
    const MOST_LISTED: usize = 12;
    let nearest = suggestion(wrong, names.iter().copied());
    let listed: Vec<_> = names.iter().take(MOST_LISTED).map(|name| quoted(name)).collect();
    match names.len() {
        _ if !nearest.is_empty() => nearest,
        0 => "; there are none".to_owned(),
        1 => format!("; the only one is {}", listed[0]),
        2..=MOST_LISTED => format!("; there are {}", listed.join(", ")),
        count => format!("; there are {} and {} more", listed.join(", "), count - MOST_LISTED),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_a_near_name_and_lists_otherwise() {
        let names = ["reliable", "steps"];
        assert_eq!(suggestion_or_list("Relaible", &names), r#"; did you mean "reliable"?"#);
        assert_eq!(suggestion_or_list("cost", &names), r#"; there are "reliable", "steps""#);
        assert_eq!(suggestion_or_list("cost", &[]), "; there are none");
    }
}
