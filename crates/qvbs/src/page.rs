//! The table as a page, with a scatter plot of the times for each peer.

use jasmc_io::html::plot::{Axis, Dot, Mark, Plot};
use jasmc_io::html::{self, Html, element};

use crate::answer::Answer;
use crate::judge::Judgement;
use crate::row::{Row, Status, Tool};
use crate::table::{Line, Table, Total, first};
use crate::text::TITLE;

const LEGEND: &str = "Inside: the interval holds the reference, or the verdict equals it; a value \
    without an interval is as close to it as the width asks. Cut short: by the time limit. Bound: a \
    search fell short of the optimum, which it bounds from one side. Wrong: it misses the \
    reference, and a simulator does so with two seeds. Unjudged: there is no reference. Solved: \
    done in time, and inside, or unjudged and not from a search.";

pub(crate) fn whole(table: &Table) -> String {
    let tools = table.tools();
    let conditions = table.conditions().into_iter().map(|line| element("li", line));
    let plots = tools.iter().filter_map(|&peer| scatter(table, peer).figure());
    let body = [
        element("ul", conditions.collect::<Html>()),
        element(
            "div class='plots'",
            [summary(table, &tools)].into_iter().chain(plots).collect::<Html>(),
        ),
        element("h2", "Cases"),
        element("p", LEGEND),
        html::table(header(&tools), table.lines().map(|line| case(line, &tools))),
    ];
    html::page(TITLE, body.into_iter().collect())
}

fn summary(table: &Table, tools: &[Tool]) -> Html {
    let names = [""].into_iter().chain(tools.iter().map(|tool| tool.name()));
    let rows = table.summary().into_iter().map(|Total { label, is_part, figures }| {
        let tag = if is_part { "td class='part'" } else { "td" };
        let cells = figures.into_iter().map(|it| element("td class='number'", it.to_string()));
        [element(tag, label)].into_iter().chain(cells).collect()
    });
    html::table(names.map(|name| element("th class='number'", name)).collect(), rows)
}

fn header(tools: &[Tool]) -> Html {
    let case =
        ["Model", "Constants", "Property", "States", "Reference"].map(|it| element("th", it));
    let of_tool = |tool: &Tool| {
        let name = element("th class='tool'", tool.name());
        [name, element("th class='number'", "Time"), element("th", "Outcome")]
    };
    case.into_iter().chain(tools.iter().flat_map(of_tool)).collect()
}

fn case(line: &Line, tools: &[Tool]) -> Html {
    let row = first(line);
    let states = row.states.map(|states| match states.number() {
        few @ ..1e6 => few.to_string(),
        many => format!("{many:.1e}"),
    });
    let texts = [
        row.model.clone(),
        row.constants.replace(',', ", "),
        row.property.clone(),
        states.unwrap_or_default(),
        row.reference.map(Answer::short).unwrap_or_default(),
    ];
    let results = tools.iter().map(|tool| match line.get(tool) {
        Some(row) => result(row),
        None => element("td class='tool' colspan='3'", ""),
    });
    texts.into_iter().map(|text| element("td", text)).chain(results).collect()
}

fn result(row: &Row) -> Html {
    let outcome = row.outcome();
    let tag = match row.judgement {
        _ if row.is_failure() => "td class='bad'",
        Some(Judgement::Inside) if row.status == Status::Done => "td class='good'",
        _ => "td",
    };
    let outcome = match &row.message {
        Some(message) => {
            element("details", element("summary", outcome) + element("small", message))
        }
        None => outcome.into(),
    };
    element(
        "td class='tool'",
        Html::from(row.shown_value()) + element("small", row.shown_interval()),
    ) + element("td class='number'", row.shown_time())
        + element(tag, outcome)
}

/// A tool that did not solve a case is drawn at twice the longest time.
fn scatter(table: &Table, peer: Tool) -> Plot {
    let name = peer.name();
    let pairs: Vec<_> = table
        .lines()
        .filter_map(|line| line.get(&Tool::Jasmc).zip(line.get(&peer)))
        .filter(|(own, other)| own.tool != other.tool && other.seconds.is_some())
        .collect();
    let times = pairs.iter().flat_map(|(own, other)| [own.seconds, other.seconds]).flatten();
    let beyond = 2.0 * times.fold(0.0, f64::max);
    let place = |row: &Row| row.seconds.filter(|_| row.is_solved()).unwrap_or(beyond);
    let dot = |(own, other): &(&Row, &Row)| {
        let said =
            |row: &Row| format!("{} {}, {}", row.tool.name(), row.shown_time(), row.outcome());
        let tip = format!("{}: {}; {}", own.key(), said(own), said(other));
        Dot { x: place(other), y: place(own), range: None, tip }
    };
    let axis = |name| Axis::logarithmic(format!("{name}, seconds"));
    let caption = format!(
        "Times of jasmc and {name}. Below the diagonal jasmc is faster. A case that a tool did not \
         solve lies on the dashed line at the top (jasmc) or on the right ({name})."
    );
    let mut plot = Plot::new(caption, axis(name), axis("jasmc"));
    let mut types: Vec<_> = pairs.iter().map(|(own, _)| own.model_type.as_str()).collect();
    types.sort_unstable();
    types.dedup();
    for model_type in types {
        let dots = pairs.iter().filter(|(own, _)| own.model_type == model_type).map(dot);
        plot.add(model_type, vec![Mark::Dots(dots.collect())]);
    }
    plot.compare_axes(beyond);
    plot
}
