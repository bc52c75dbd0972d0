//! The results over a range of constants.

use std::collections::{BTreeSet, HashMap};

use crate::constants::shown;
use crate::report::{ExperimentReport, Report, text};
use jasmc_analysis::{Outcome, Verdict};
use jasmc_io::html::plot::{Axis, COLOURS, Dot, Mark, Plot};
use jasmc_io::number;

/// A property gets at most this many plots, each with [`COLOURS`] lines.
const MOST_PLOTS: usize = 4;
/// A curve of more points has no dots, which would run together.
const MOST_DOTS: usize = 40;

/// The experiments that differ only in the constant on the axis, each with its value of that.
type Series<'a> = (String, Vec<(f64, &'a ExperimentReport)>);

/// For each property, its estimates over the numeric constant that takes the most values.
pub(super) fn plots(report: &Report) -> Vec<Plot> {
    let Some(first) = report.experiments.iter().find(|one| !one.refused) else { return Vec::new() };
    let variety = |name: &str| {
        let values = report.experiments.iter().map(|one| value(one, name));
        values.collect::<BTreeSet<_>>().len()
    };
    let names = first.constants.iter().map(|(name, _)| name.as_str());
    let varied: Vec<_> = names.map(|name| (name, variety(name))).filter(|it| it.1 > 1).collect();
    let numeric = varied.iter().filter(|(name, _)| number_of(first, name).is_some());
    let Some(&(axis, _)) = numeric.max_by_key(|(_, variety)| variety) else { return Vec::new() };
    let others: Vec<_> = varied.iter().map(|it| it.0).filter(|&name| name != axis).collect();
    let series = series(report, axis, &others);
    let groups = series.chunks(COLOURS).take(MOST_PLOTS);
    let properties = first.outcomes.iter().enumerate();
    properties
        .flat_map(|(index, it)| groups.clone().map(move |group| plot(it, index, axis, group)))
        .collect()
}

fn value<'a>(experiment: &'a ExperimentReport, name: &str) -> Option<&'a str> {
    experiment.constants.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_str())
}

fn number_of(experiment: &ExperimentReport, name: &str) -> Option<f64> {
    value(experiment, name)?.parse().ok()
}

fn series<'a>(report: &'a Report, axis: &str, others: &[&str]) -> Vec<Series<'a>> {
    let (mut all, mut places) = (Vec::<Series>::new(), HashMap::new());
    for experiment in &report.experiments {
        let Some(x) = number_of(experiment, axis) else { continue };
        let rest = experiment.constants.iter().filter(|(name, _)| others.contains(&name.as_str()));
        let name = shown(&rest.cloned().collect::<Vec<_>>());
        let place = *places.entry(name.clone()).or_insert_with(|| {
            all.push((name, Vec::new()));
            all.len() - 1
        });
        all[place].1.push((x, experiment));
    }
    all.iter_mut().for_each(|(_, points)| points.sort_by(|a, b| a.0.total_cmp(&b.0)));
    all
}

/// `index` is the property's place among an experiment's outcomes.
fn plot(first: &Outcome, index: usize, axis: &str, series: &[Series]) -> Plot {
    let verdicts = first.verdict.map_or("", |_| {
        " The requirement holds at a dot and fails at a ring, and the dashed line is its threshold."
    });
    let caption =
        format!("The estimate of {} over {axis}, with its intervals.{verdicts}", first.property);
    let mut plot =
        Plot::new(caption, Axis::fitting(axis), Axis::fitting(text::estimate_label(first)));
    for (name, points) in series {
        let [mut line, mut threshold] = [const { Vec::new() }; 2];
        let (mut band, mut dots, mut rings) = (Vec::new(), Vec::new(), Vec::new());
        for &(x, experiment) in points {
            threshold.extend(experiment.thresholds.get(index).copied().flatten().map(|y| (x, y)));
            let Some(outcome) = experiment.outcomes.get(index) else { continue };
            let Some(y) = outcome.estimate else { continue };
            let tip = format!(
                "{}: {}",
                shown(&experiment.constants),
                number::estimate(y, outcome.interval)
            );
            line.push((x, y));
            band.extend(outcome.interval.map(|it| (x, it.lower, it.upper)));
            let dot = Dot { x, y, range: None, tip };
            match outcome.verdict {
                None if points.len() > MOST_DOTS => {}
                None | Some(Verdict::True) => dots.push(dot),
                Some(Verdict::False) => rings.push(dot),
                Some(Verdict::Undecided) => {}
            }
        }
        let marks = [Mark::Band(band), Mark::Line(line), Mark::Dashed(threshold)];
        plot.add(name, marks.into_iter().chain([Mark::Dots(dots), Mark::Rings(rings)]).collect());
    }
    plot
}
