//! A generated reaction network of 350 species and 3,700 reactions, in jasmc and in rebop.

use std::time::Instant;

use anyhow::{Result, ensure};
use jasmc_numeric::{Generator, GeneratorKind};
use rebop::gillespie::{Gillespie, Rate};
use serde_json::{Value, json};

use crate::program::{Program, number};
use crate::table::{figure, head, row};

const SPECIES: usize = 350;
const REACTIONS: usize = 3_700;

/// The molecules of each species at the start.
const INITIAL: isize = 100;

/// A run has about 23,000 reactions by then.
const END: f64 = 0.5;

/// It has one or two reactants, and as many products. All four are different species.
struct Reaction {
    reactants: Vec<usize>,
    products: Vec<usize>,
    constant: f64,
}

/// The rates at the start are spread evenly over three orders of magnitude.
fn reactions() -> Vec<Reaction> {
    let mut generator = Generator::new(GeneratorKind::default());
    let mut below = |end: usize| generator.next_u64() as usize % end;
    let reaction = |_| {
        let (order, mut reactants) = (1 + below(3).min(1), Vec::new());
        while reactants.len() < 2 * order {
            reactants.extend(Some(below(SPECIES)).filter(|it| !reactants.contains(it)));
        }
        let rate = INITIAL as f64 / 10_f64.powf(below(3_000) as f64 / 1e3);
        let constant = rate / (INITIAL as f64).powi(order as i32);
        Reaction { products: reactants.split_off(order), reactants, constant }
    };
    (0..REACTIONS).map(reaction).collect()
}

fn model(reactions: &[Reaction]) -> Value {
    let name = |species: usize| json!(format!("s{species}"));
    let binary = |op, left, right| json!({"op": op, "left": left, "right": right});
    let edge = |reaction: &Reaction| {
        let reactants = || reaction.reactants.iter().map(|&species| name(species));
        let rate = reactants().fold(json!(reaction.constant), |rate, it| binary("*", rate, it));
        let guard =
            reactants().fold(json!(true), |all, it| binary("∧", all, binary(">", it, json!(0))));
        let changes = reaction.reactants.iter().map(|&it| (it, "-"));
        let changes = changes.chain(reaction.products.iter().map(|&it| (it, "+")));
        let assignments = changes
            .map(|(it, op)| json!({"ref": name(it), "value": binary(op, name(it), json!(1))}));
        json!({"location": "l", "guard": {"exp": guard}, "rate": {"exp": rate},
            "destinations": [{"location": "l", "assignments": assignments.collect::<Value>()}]})
    };
    let count =
        json!({"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 1_000_000});
    let variable =
        |species| json!({"name": name(species), "type": count, "initial-value": INITIAL});
    json!({
        "jani-version": 1, "name": "reactions", "type": "ctmc",
        "variables": (0..SPECIES).map(variable).collect::<Value>(),
        "automata": [{"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"],
            "edges": reactions.iter().map(edge).collect::<Value>()}],
        "system": {"elements": [{"automaton": "a"}]},
        "properties": [{"name": "first", "expression": {
            "op": "filter", "fun": "values", "states": {"op": "initial"},
            "values": {"op": "Emax", "exp": name(0), "time-instant": END}}}],
    })
}

/// rebop's runs a second, and its mean of the first species at the end with the number of runs.
fn rebop(reactions: &[Reaction], seconds: f64) -> (f64, f64, f64) {
    let mut network = Gillespie::new_with_seed([INITIAL; SPECIES], true, 1);
    for reaction in reactions {
        let (mut orders, mut changes) = ([0; SPECIES], [0; SPECIES]);
        reaction.reactants.iter().for_each(|&it| (orders[it], changes[it]) = (1, -1));
        reaction.products.iter().for_each(|&it| changes[it] = 1);
        network.add_reaction(Rate::lma(reaction.constant, orders), changes);
    }
    let (started, mut runs, mut sum) = (Instant::now(), 0.0, 0.0);
    while started.elapsed().as_secs_f64() < seconds {
        network.set_time(0.0);
        network.set_species([INITIAL; SPECIES]);
        network.advance_until(END);
        (runs, sum) = (runs + 1.0, sum + network.get_species(0) as f64);
    }
    (runs / started.elapsed().as_secs_f64(), sum / runs, runs)
}

/// Asks both for the mean of a species at a fixed time.
pub fn run(program: &Program, seconds: f64) -> Result<()> {
    let (reactions, file) = (reactions(), tempfile::NamedTempFile::new()?);
    std::fs::write(&file, model(&reactions).to_string())?;
    let (theirs, mean, runs) = rebop(&reactions, seconds);
    head(&["350 species, 3,700 reactions", "Runs a second", "× rebop"]);
    for (name, passes) in
        [("jasmc", &[][..]), ("without `thinning`", &["--without-pass", "thinning"])]
    {
        let ours = program.fill(&[file.path()], &[&["-J", "1"], passes].concat(), seconds)?;
        let (estimate, speed) = (number(&ours.call.result()?, "estimate")?, ours.runs_a_second());
        // A count has about the variance of a Poisson distribution.
        let noise = (mean / runs + mean / ours.runs).sqrt();
        ensure!(
            (mean - estimate).abs() < 5.0 * noise,
            "rebop's mean is {mean}, and ours is {estimate}"
        );
        row(&[name.to_owned(), figure(speed), figure(speed / theirs)]);
    }
    Ok(())
}
