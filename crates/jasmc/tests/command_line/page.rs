//! The page of `--report`. `.ci/browser.py` also opens such pages in Chromium.

use crate::{Folder, walk, x_plus};

/// The captions of the page's plots, without markup.
fn captions(page: &str) -> Vec<&str> {
    let ends = page.split("</figcaption>").take(page.matches("</figcaption>").count());
    ends.map(|text| text.rsplit_once('>').unwrap().1).collect()
}

#[test]
fn it_has_the_call_the_guarantee_and_plots_and_changes_no_result() {
    let folder = Folder::new();
    let call = "queue.jani -E C=4 --props 'full_soon, time_to_full' --seed 7 -N 2000";
    let results = folder.results(&format!("{call} --report r.html"));
    assert_eq!(results, folder.results(call));
    let page = folder.read("r.html");
    for text in
        [call, "(ctmc)", "<dt>Seed</dt><dd>7</dd>", results[0]["statement"].as_str().unwrap()]
    {
        assert!(page.contains(text), "{text}");
    }
    let expected = [
        "The estimate of full_soon and its interval, as the runs came in.",
        "The estimate of time_to_full and its interval, as the runs came in.",
        "The distribution of the reward of time_to_full over runs, with a confidence band.",
        "The variable jobs in 200 runs, read at 41 instants. The bands hold the middle 50% and 90% \
         of the runs.",
    ];
    assert_eq!(captions(&page), expected);
    assert!(page.contains("<code>P=? [F&lt;=10 jobs=C]</code>"));
    assert!(!["http:", "https:", "<script", "NaN"].iter().any(|text| page.contains(text)));
    folder.run(&format!("{call} --report r.html")).refused(2, &["-Y"]);
}

#[test]
fn a_range_of_constants_has_a_dot_for_each_experiment() {
    let folder = Folder::new();
    folder
        .results("retry.jani -E MAX=1:11,LOSS=0.7:0.1:0.8 --props delivery -N 100 --report r.html");
    let page = folder.read("r.html");
    assert_eq!(captions(&page)[0], "The estimate of delivery over MAX, with its intervals.");
    let plot = page.split("</figure>").next().unwrap();
    assert_eq!((plot.matches("<circle").count(), plot.matches("class='key'").count()), (22, 2));
    assert_eq!(page.matches("<h2>Experiment").count(), 20);
}

/// The files that the page's links with this ending save.
fn saved(page: &str, ending: &str) -> Vec<String> {
    let decoded = |link: &str| {
        let mut parts = link.split_once(',').unwrap().1.split('\'').next().unwrap().split('%');
        let mut bytes = parts.next().unwrap().as_bytes().to_vec();
        for (code, rest) in parts.map(|part| part.split_at(2)) {
            bytes.extend([u8::from_str_radix(code, 16).unwrap()].into_iter().chain(rest.bytes()));
        }
        String::from_utf8(bytes).unwrap()
    };
    page.split(&format!("download='plot.{ending}'")).skip(1).map(decoded).collect()
}

#[test]
fn a_requirement_has_its_threshold_and_verdicts_and_each_plot_can_be_saved() {
    let folder = Folder::new();
    folder.results("retry.jani -E MAX=1:4,LOSS=0.4 --props dependable --seed 1 --report r.html");
    let page = folder.read("r.html");
    let (tables, drawings) = (saved(&page, "csv"), saved(&page, "svg"));
    assert_eq!([tables.len(), drawings.len()], [captions(&page).len(); 2]);
    assert!(
        drawings[0].starts_with("<svg xmlns=") && drawings[0].contains(">Estimated probability<")
    );
    assert!(drawings[0].contains("}\n.line {"));
    let count = |part| tables[0].matches(part).count();
    assert_eq!([count(",ring,"), count(",dot,"), count(",0.9,"), count(",band,")], [2, 2, 4, 4]);
}

/// A queue for one job is full at time t with probability (1 - exp(-3t)) / 3.
#[test]
fn a_variable_has_its_mean_over_time() {
    let folder = Folder::new();
    folder.results("queue.jani -E C=1 --formula 'P=? [F<=1 jobs=1]' --seed 1 --report r.html");
    let table = saved(&folder.read("r.html"), "csv").pop().unwrap();
    let points: Vec<_> = table.lines().filter_map(|line| line.strip_prefix("mean,line,")).collect();
    assert_eq!(points.len(), 41);
    for point in points {
        let [time, mean] =
            [0, 1].map(|at| point.split(',').nth(at).unwrap().parse::<f64>().unwrap());
        assert!((mean - (1.0 - (-3.0 * time).exp()) / 3.0).abs() < 0.12, "{point}");
    }
}

#[test]
fn names_stay_text() {
    let folder = Folder::new();
    let mut model = walk(&[x_plus(1)], 3);
    model["name"] = "</title><img src=x>".into();
    model["properties"][0]["name"] = "<script>&lt;\u{202e}".into();
    folder.write("m.jani", model.to_string());
    folder.results("m.jani --report r.html");
    let page = folder.read("r.html");
    assert!(page.contains(r"Property &lt;script&gt;&amp;lt;\u{202e}"));
    assert!(!page.contains("<script") && !page.contains("<img"));
}
