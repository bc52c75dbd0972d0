//! The plots of one outcome. A method's tables are drawn by their shape, whatever they are about.

use jasmc_analysis::rare::TiltSettings;
use jasmc_analysis::{CdfPoint, Datum, Interval, Outcome, Quantity, Snapshot, Table};
use jasmc_io::number;

use crate::report::text;
use crate::trajectories::Trajectories;
use jasmc_io::html::plot::{Axis, COLOURS, Dot, Mark, Plot};

/// A distribution is drawn with at most this many steps.
const MOST_STEPS: usize = 600;
/// The first interval that is drawn is at most this many times as wide as the last.
const MOST_NARROWING: f64 = 40.0;
/// More single runs of a variable would hide its mean.
const SINGLE_RUNS: usize = 3;
/// The most plots of one table.
const MOST_COLUMNS: usize = 4;

pub(super) fn of(outcome: &Outcome, threshold: Option<f64>) -> Vec<Plot> {
    let own = [narrowing(outcome, threshold), distribution(outcome)].into_iter().flatten();
    own.chain(outcome.tables.iter().flat_map(of_table)).collect()
}

fn narrowing(outcome: &Outcome, threshold: Option<f64>) -> Option<Plot> {
    let last = outcome.history.last()?;
    // Early intervals without an upper bound would set the scale.
    let fits =
        |it: &Snapshot| it.interval.half_width() <= MOST_NARROWING * last.interval.half_width();
    let history = &outcome.history[outcome.history.iter().position(fits).unwrap_or(0)..];
    let caption =
        format!("The estimate of {} and its interval, as the runs came in.", outcome.property);
    let mut plot =
        Plot::new(caption, Axis::logarithmic("Runs"), Axis::fitting(text::estimate_label(outcome)));
    let band = history.iter().map(|it| (it.runs as f64, it.interval.lower, it.interval.upper));
    let line = history.iter().map(|it| (it.runs as f64, it.estimate));
    let end = Dot {
        x: last.runs as f64,
        y: last.estimate,
        range: Some((last.interval.lower, last.interval.upper)),
        tip: format!("{} after {} runs", number::interval(last.interval), last.runs),
    };
    plot.add(
        "",
        vec![Mark::Band(band.collect()), Mark::Line(line.collect()), Mark::Dots(vec![end])],
    );
    if let Some(threshold) = threshold {
        let line = [&history[0], last].map(|it| (it.runs as f64, threshold));
        plot.add("threshold", vec![Mark::Dashed(line.into())]);
    }
    Some(plot)
}

/// `None` for a variable that never changes.
pub(super) fn over_time(trajectories: &Trajectories) -> Option<Plot> {
    let Trajectories { variable, is_timed, is_random, instants, runs } = trajectories;
    runs.iter().flatten().find(|&&value| value != runs[0][0])?;
    let sorted = |position| {
        let mut values: Vec<f64> = runs.iter().map(|run: &Vec<f64>| run[position]).collect();
        values.sort_by(f64::total_cmp);
        values
    };
    let sorted: Vec<_> = instants.iter().copied().zip((0..instants.len()).map(sorted)).collect();
    let band = |outside: f64| {
        let beyond = (outside * runs.len() as f64) as usize;
        Mark::Band(
            sorted.iter().map(|(at, it)| (*at, it[beyond], it[it.len() - 1 - beyond])).collect(),
        )
    };
    let mean =
        sorted.iter().map(|(at, values)| (*at, values.iter().sum::<f64>() / runs.len() as f64));
    let choices = if *is_random { " Any choices are made at random." } else { "" };
    let caption = format!(
        "The variable {variable} in {} runs, read at {} instants. The bands hold the middle 50% and 90% of the runs.{choices}",
        runs.len(),
        instants.len()
    );
    let mut plot = Plot::new(
        caption,
        Axis::linear(if *is_timed { "Time" } else { "Steps" }),
        Axis::linear(variable),
    );
    plot.add("mean", vec![band(0.05), band(0.25), Mark::Line(mean.collect())]);
    for (number, run) in runs.iter().take(SINGLE_RUNS).enumerate() {
        let line = instants.iter().copied().zip(run.iter().copied());
        plot.add(&format!("run {number}"), vec![Mark::Thin(line.collect())]);
    }
    Some(plot)
}

fn distribution(outcome: &Outcome) -> Option<Plot> {
    let finite = outcome.distribution.iter().filter(|point| point.value.is_finite());
    let points: Vec<_> = finite.collect();
    let (first, last) = (**points.first()?, **points.last()?);
    // A step lasts until the next begins, and its band covers all points that it stands for.
    let groups: Vec<_> = points.chunks(points.len().div_ceil(MOST_STEPS)).collect();
    let ends = groups.iter().skip(1).map(|group| group[0].value).chain([last.value]);
    let corners = groups.iter().zip(ends).flat_map(|(group, end)| {
        let band = Interval { upper: group[group.len() - 1].band.upper, ..group[0].band };
        [group[0].value, end].map(|value| CdfPoint { value, band, ..*group[0] })
    });
    let corners: Vec<_> = corners.chain([last]).collect();
    let band = corners.iter().map(|point| (point.value, point.band.lower, point.band.upper));
    let line = corners.iter().map(|point| (point.value, point.cumulative));
    let (what, label) = match outcome.quantity {
        Quantity::Probability => ("time to the goal", "Time"),
        Quantity::Value => ("reward", "Reward"),
    };
    let caption = format!(
        "The distribution of the {what} of {} over runs, with a confidence band.",
        outcome.property
    );
    let mut plot = Plot::new(caption, Axis::linear(label), Axis::linear("Cumulative probability"));
    let line = [(first.value, 0.0)].into_iter().chain(line);
    plot.add("", vec![Mark::Band(band.collect()), Mark::Line(line.collect())]);
    Some(plot)
}

fn number_in(datum: &Datum) -> Option<f64> {
    match datum {
        Datum::Count(count) => Some(*count as f64),
        Datum::Number(value) => Some(*value),
        _ => None,
    }
}

/// Ranges with bars are a histogram. Numbers that rise in the first column, such as levels or
/// rounds, are the axis for each further column of numbers, the one with the bars first.
fn of_table(table: &Table) -> Vec<Plot> {
    if let Some(column) = table.bars
        && table.rows.iter().any(|row| matches!(row[0], Datum::Interval(_)))
    {
        return vec![histogram(table, column)];
    }
    if table.title == TiltSettings::TABLE {
        return Vec::from_iter(factors(table));
    }
    let rows: Vec<_> =
        table.rows.iter().filter_map(|row| number_in(&row[0]).zip(Some(row))).collect();
    if rows.is_empty() || !rows.is_sorted_by(|earlier, later| earlier.0 < later.0) {
        return Vec::new();
    }
    let others = (1..table.columns.len()).filter(|&column| Some(column) != table.bars);
    let plots = table.bars.into_iter().chain(others).filter_map(|column| {
        let (x_label, y_label) = (&table.columns[0], &table.columns[column]);
        let dot = |&(x, row): &(f64, &Vec<Datum>)| {
            let tip = format!("{x_label} {}: {}", text::datum(&row[0]), text::datum(&row[column]));
            number_in(&row[column]).map(|y| Dot { x, y, range: None, tip })
        };
        let dots: Vec<_> = rows.iter().filter_map(dot).collect();
        let line: Vec<_> = dots.iter().map(|dot| (dot.x, dot.y)).collect();
        let is_worth_it =
            line.iter().any(|point| point.1 != line[0].1) || Some(column) == table.bars;
        let caption = format!("{}: {}.", table.title, y_label.to_lowercase());
        let mut plot = Plot::new(caption, Axis::linear(x_label), Axis::fitting(y_label));
        plot.add("", vec![Mark::Line(line), Mark::Dots(dots)]);
        is_worth_it.then_some(plot)
    });
    plots.take(MOST_COLUMNS).collect()
}

/// The factors that learning has moved most, from its first round to its end.
fn factors(table: &Table) -> Option<Plot> {
    let course = |row: &Vec<Datum>| {
        let values = [2, 3, 4, 1].map(|column| number_in(&row[column]));
        Some((text::datum(&row[0]), values.into_iter().collect::<Option<Vec<_>>>()?))
    };
    let mut courses: Vec<_> = table.rows.iter().filter_map(course).collect();
    let change = |values: &[f64]| (values[3] / values[0]).ln().abs();
    courses.sort_by(|a, b| change(&b.1).total_cmp(&change(&a.1)));
    let caption =
        "The factors that moved most: in the first, middle and last round, and at the end.";
    let mut plot = Plot::new(caption, Axis::linear("Stage"), Axis::logarithmic("Factor"));
    for (name, values) in courses.iter().take(COLOURS) {
        plot.add(
            name,
            vec![Mark::Line((1..).map(f64::from).zip(values.iter().copied()).collect())],
        );
    }
    (!courses.is_empty()).then_some(plot)
}

fn histogram(table: &Table, column: usize) -> Plot {
    let bar = |row: &Vec<Datum>| match row[0] {
        Datum::Interval(range) => Some((range.lower, range.upper, number_in(&row[column])?)),
        _ => None,
    };
    let (x, y) = (Axis::linear(&table.columns[0]), Axis::linear(&table.columns[column]));
    let mut plot = Plot::new(format!("{}.", table.title), x, y);
    plot.add("", vec![Mark::Bars(table.rows.iter().filter_map(bar).collect())]);
    plot
}
