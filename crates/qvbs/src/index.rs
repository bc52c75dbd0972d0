//! Reads the benchmark set's own index files.

use std::path::{Path, PathBuf};

use jasmc_io::Error;
use jasmc_io::files;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::answer::{Answer, Bounds};
use crate::judge::Reference;
use crate::row::Key;

const INDEX: &str = "index.json";

/// One property of one instance.
#[derive(Clone, Debug)]
pub(crate) struct Case {
    pub key: Key,
    pub family: String,
    pub model_type: String,
    /// The JANI file, as an absolute path.
    pub path: PathBuf,
    /// The model and its properties in PRISM's languages, if the index names them.
    pub prism: Option<[PathBuf; 2]>,
    /// The most states that a tool has counted.
    pub states: Option<f64>,
    pub reference: Option<Reference>,
}

#[derive(Default)]
pub(crate) struct BenchmarkSet {
    pub cases: Vec<Case>,
    /// How many families and models the indices name that are not there.
    pub absent: usize,
}

#[derive(Deserialize)]
struct Entry {
    path: PathBuf,
}

#[derive(Deserialize)]
struct Family {
    short: String,
    #[serde(rename = "type")]
    model_type: String,
    properties: Vec<Property>,
    files: Vec<ModelFile>,
}

#[derive(Deserialize)]
struct Property {
    name: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct ModelFile {
    file: String,
    /// A name, or a list of names.
    #[serde(default)]
    original_file: Value,
    #[serde(default)]
    open_parameter_values: Vec<Instance>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Instance {
    values: Vec<Constant>,
    states: Vec<StateCount>,
    results: Vec<KnownResult>,
}

#[derive(Deserialize)]
struct Constant {
    name: String,
    value: Value,
}

#[derive(Deserialize)]
struct StateCount {
    number: Option<Answer>,
}

#[derive(Deserialize)]
struct KnownResult {
    property: String,
    value: Bounds,
    /// The tool and its mode, such as `Storm/exact`.
    #[serde(default)]
    note: String,
}

impl BenchmarkSet {
    /// `folder` holds the index of the set or of one family, or is a clone of the set's repository.
    pub fn read(folder: &Path) -> Result<Self, Error> {
        let candidates = [folder.to_owned(), folder.join("benchmarks")];
        let Some(folder) = candidates.iter().find(|folder| folder.join(INDEX).exists()) else {
            return Err(Error::usage(format!(
                "{}: there is no {INDEX}; jasmc qvbs takes the folder of the benchmark set \
                 (https://qcomp.org/benchmarks) or of one of its families",
                folder.display()
            )));
        };
        let mut set = Self::default();
        if !files::read_text(&folder.join(INDEX))?.trim_start().starts_with('[') {
            set.add_family(folder)?;
            return Ok(set);
        }
        for Entry { path } in read_index::<Vec<Entry>>(folder)? {
            let family = folder.join(path);
            if family.join(INDEX).exists() {
                set.add_family(&family)?;
            } else {
                set.absent += 1;
            }
        }
        Ok(set)
    }

    fn add_family(&mut self, folder: &Path) -> Result<(), Error> {
        let family: Family = read_index(folder)?;
        let folder = std::path::absolute(folder).map_err(Error::system)?;
        let without_constants = [Instance::default()];
        for file in &family.files {
            let names =
                [&file.file, &format!("{}.gz", file.file), file.file.trim_end_matches(".gz")];
            let Some(path) =
                names.map(|name| folder.join(name)).into_iter().find(|it| it.is_file())
            else {
                self.absent += 1;
                continue;
            };
            let listed = file.open_parameter_values.as_slice();
            for instance in if listed.is_empty() { &without_constants } else { listed } {
                self.cases.extend(family.properties.iter().map(|Property { name }| Case {
                    key: Key::new(&file.file, &instance.constants(), name),
                    family: family.short.clone(),
                    model_type: family.model_type.clone(),
                    path: path.clone(),
                    prism: file.prism(&folder),
                    states: instance.most_states(),
                    reference: instance.reference(name),
                }));
            }
        }
        Ok(())
    }
}

/// The JANI file in the set at `folder` whose name, without its ending, is `name`.
pub fn find_model(folder: &Path, name: &str) -> Result<PathBuf, Error> {
    let cases = BenchmarkSet::read(folder)?.cases;
    let mut names: Vec<_> = cases.iter().map(|it| it.key.model.trim_end_matches(".jani")).collect();
    let position = names.iter().position(|it| *it == name.trim_end_matches(".jani"));
    position.map(|position| cases[position].path.clone()).ok_or_else(|| {
        names.dedup();
        let hint = jasmc_io::suggestion_or_list(name, &names);
        Error::usage(format!("the set in {} has no such model{hint}", folder.display()))
    })
}

fn read_index<T: DeserializeOwned>(folder: &Path) -> Result<T, Error> {
    let path = folder.join(INDEX);
    serde_json::from_str(&files::read_text(&path)?).map_err(|error| {
        Error::model(format!("it is no index of the benchmark set: {error}")).at(path.display())
    })
}

impl ModelFile {
    fn prism(&self, folder: &Path) -> Option<[PathBuf; 2]> {
        let ending_in = |extensions: &[&str]| {
            let mut names = self.original_file.as_array()?.iter().filter_map(Value::as_str);
            let found = names.find(|name| extensions.iter().any(|end| name.ends_with(end)));
            found.map(|name| folder.join(name))
        };
        Some([
            ending_in(&[".prism", ".pm", ".nm", ".sm"])?,
            ending_in(&[".props", ".pctl", ".prctl", ".csl"])?,
        ])
    }
}

impl Instance {
    fn constants(&self) -> String {
        let pair = |Constant { name, value }: &Constant| match value {
            Value::String(text) => format!("{name}={text}"),
            _ => format!("{name}={value}"),
        };
        self.values.iter().map(pair).collect::<Vec<_>>().join(",")
    }

    fn most_states(&self) -> Option<f64> {
        self.states.iter().filter_map(|count| count.number).map(Answer::number).reduce(f64::max)
    }

    fn reference(&self, property: &str) -> Option<Reference> {
        let result = self.results.iter().find(|result| result.property == property)?;
        let Bounds(lower, upper) = result.value;
        Some(Reference { lower, upper, exact: result.note.contains("exact") })
    }
}
