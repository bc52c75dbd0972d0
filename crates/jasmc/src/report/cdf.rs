//! A reward's distribution as CSV. It holds numbers only, so no cell can become a formula.

use jasmc_io::number;

use super::Report;

/// `None` if no outcome has a distribution.
pub(crate) fn csv(report: &Report) -> Option<String> {
    let mut outcomes = report.experiments.iter().flat_map(|experiment| &experiment.outcomes);
    let outcome = outcomes.find(|outcome| !outcome.distribution.is_empty())?;
    let mut text = "value,probability,cumulative,cumulative_lower,cumulative_upper\n".to_owned();
    let mut below = 0.0;
    for point in &outcome.distribution {
        let row = [
            point.value,
            point.cumulative - below,
            point.cumulative,
            point.band.lower,
            point.band.upper,
        ];
        text += &(row.map(number::exact).join(",") + "\n");
        below = point.cumulative;
    }
    Some(text)
}
