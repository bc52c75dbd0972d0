//! The public interface of the library.

use std::fmt::Debug;
use std::hash::Hash;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use jasmc::{
    Analysis, Engine, Error, ErrorKind, Event, Find, Format, Generator, Guarantee, Info, Method,
    Model, Numerical, Optimum, Outcome, RareMethod, Request, Scheduler, Search, Status, Tilt,
    Trace, Value, Verdict,
};

fn die() -> Model {
    Model::parse(include_str!("../jani-examples/die.jani")).unwrap()
}

fn queue() -> Model {
    Model::parse(include_str!("../jani-examples/queue.jani")).unwrap()
}

#[test]
fn all_properties_are_analysed_by_default() {
    let outcomes =
        Analysis::new(&die()).numerical(Numerical::Off).confidence(0.999).seed(1).run().unwrap();
    let [six, flips] = &outcomes[..] else { panic!("{outcomes:?}") };
    assert_eq!((six.property(), six.guarantee()), ("six", Guarantee::Sound));
    assert!(six.interval().unwrap().contains(&(1.0 / 6.0)));
    assert_eq!((flips.property(), flips.guarantee()), ("flips", Guarantee::Approximate));
    assert!(flips.interval().unwrap().contains(&(11.0 / 3.0)));
}

#[test]
fn a_drawn_seed_repeats_the_result() {
    let model = die();
    let analysis =
        Analysis::new(&model).property("six").generator(Generator::MersenneTwister).runs(5000);
    let first = analysis.run().unwrap().remove(0);
    let again = analysis.seed(first.seed()).threads(3).run().unwrap().remove(0);
    assert_eq!(
        (first.estimate(), first.steps(), 5000),
        (again.estimate(), again.steps(), again.runs())
    );
}

#[test]
fn one_model_serves_several_threads_and_constants() {
    let model = Model::parse(include_str!("../jani-examples/retry.jani")).unwrap();
    let analysis = Analysis::new(&model).constant("LOSS", 0.5).constant("MAX", 0);
    let analysis = analysis.property("dependable").method(Method::Sprt).seed(1);
    let decide = |tries: u32| analysis.clone().constant("MAX", tries).run().unwrap()[0].verdict();
    std::thread::scope(|scope| {
        scope.spawn(|| assert_eq!(decide(2), Some(Verdict::False)));
        assert_eq!(decide(6), Some(Verdict::True));
    });
}

#[test]
fn an_interrupt_is_an_outcome() {
    let stopped = Analysis::new(&die()).interrupt(Arc::new(AtomicBool::new(true))).run().unwrap();
    assert_eq!((stopped[0].status(), stopped[0].estimate()), (Status::Interrupted, None));
}

#[test]
fn errors_say_whose_they_are() {
    assert_eq!(Model::parse("{").unwrap_err().kind(), ErrorKind::Model);
    let model = die();
    let analysis = || Analysis::new(&model);
    let wrong_calls = [
        analysis().confidence(95.0),
        analysis().width(f64::NAN),
        analysis().runs(0),
        analysis().threads(0),
        analysis().property("seven"),
        analysis().constant("N", 1),
    ];
    for call in wrong_calls {
        assert_eq!(call.run().unwrap_err().kind(), ErrorKind::Usage);
    }
}

/// Every item of the first release, with its type.
#[test]
fn the_first_interface_still_works() {
    fn shared<T: Clone + Debug + Send + Sync>(value: T) -> T {
        value
    }
    fn distinct<T: Copy + Debug + Eq + Hash>(values: &[T]) -> usize {
        values.iter().collect::<std::collections::HashSet<_>>().len()
    }
    use Method::*;
    let methods = [
        Okamoto,
        Adaptive,
        ClopperPearson,
        AgrestiCoull,
        Robbins,
        ChowRobbins,
        Hoeffding,
        Dkw,
        Biet,
        Sprt,
        Ssp,
        Bht,
    ];
    let counts = [
        distinct(&methods),
        distinct(&[Engine::Jit, Engine::Vm, Engine::default()]),
        distinct(&[Generator::Xoshiro, Generator::MersenneTwister, Generator::default()]),
        distinct(&[ErrorKind::Model, ErrorKind::Usage, ErrorKind::System]),
        distinct(&[Status::Done, Status::Interrupted, Status::Unsupported, Status::Error]),
        distinct(&[Guarantee::Sound, Guarantee::Approximate]),
        distinct(&[Verdict::True, Verdict::False, Verdict::Undecided]),
        distinct(&[Optimum::Min, Optimum::Max]),
    ];
    assert_eq!(counts, [12, 2, 2, 3, 4, 2, 3, 2]);
    let error: Error = shared(Model::parse(b"{").unwrap_err());
    assert!(!Box::<dyn std::error::Error>::from(error).to_string().is_empty());

    let model = shared(queue());
    assert_eq!(
        (model.properties().next(), model.open_constants().next()),
        (Some("full_soon"), Some("C"))
    );
    let analysis =
        Analysis::new(&model).constant("C", 2).formula("R{1}=? [F jobs=1]").property("full_soon");
    let analysis = analysis.relative_width(0.5).width(0.05).confidence(0.999).quantile(0.5);
    let analysis = analysis.seed(3).threads(2).engine(Engine::Vm).generator(Generator::Xoshiro);
    let analysis = shared(analysis.timeout(Duration::MAX).interrupt(Arc::default()));
    let outcomes: Vec<Outcome> = analysis.run().unwrap();
    let time = shared(outcomes[1].clone());
    let (median, bounds): (f64, RangeInclusive<f64>) = time.quantile().unwrap();
    assert!(bounds.contains(&median) && bounds.contains(&2f64.ln()));
    assert!(time.interval().unwrap().contains(&1.0) && time.estimate().is_some());
    assert!(time.sound_bounds().is_none_or(|bounds| bounds.contains(&1.0)));
    assert_eq!(
        (time.property(), time.status(), time.message()),
        ("R{1}=? [F jobs=1]", Status::Done, None)
    );
    assert_eq!(
        (time.verdict(), time.optimum(), time.seed(), time.confidence()),
        (None, None, 3, 0.999)
    );
    assert!(outcomes[0].steps() > outcomes[0].runs() && time.warnings().count() == 0);
    assert!(!time.statement().is_empty() && !time.method().is_empty());
    assert_eq!(outcomes[0].guarantee(), Guarantee::Sound);
    let bayesian = analysis.clone().method(Biet).prior(1.0, 2.0).run().unwrap().remove(0);
    assert_eq!((bayesian.status(), bayesian.guarantee()), (Status::Done, Guarantee::Approximate));
    let overdetermined = analysis.clone().runs(10).method(Okamoto);
    assert_eq!(overdetermined.run().unwrap()[0].status(), Status::Unsupported);
    assert_eq!(overdetermined.report().unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn a_sweep_reports_each_experiment_as_it_ends() {
    let model = queue();
    let analysis = Analysis::new(&model).sweep("C", [2, -1, 3]).property("time_to_full").runs(100);
    let mut heard = Vec::new();
    let report = analysis.report_with(|event| match event {
        Event::Finished(report) => heard.push(report.outcomes().count().to_string()),
        Event::Error(error) => heard.push(error.to_string()),
        _ => {}
    });
    assert!(
        heard[1].contains("with C=-1") && heard[0] == "1" && heard[2..] == ["2", "3"],
        "{heard:?}"
    );
    let report = report.unwrap();
    let found: Vec<_> =
        report.outcomes().map(|it| (it.constants()[0].1.clone(), it.status())).collect();
    assert_eq!(
        found,
        [("2".into(), Status::Done), ("-1".into(), Status::Error), ("3".into(), Status::Done)]
    );
    assert_eq!((report.errors().len(), analysis.run().unwrap_err().kind()), (1, ErrorKind::Model));
    let json: serde_json::Value =
        serde_json::from_str(&report.render(Format::Json).unwrap()).unwrap();
    assert_eq!(
        (&json["results"][2]["constants"]["C"], &json["seed"]),
        (&3.into(), &report.seed().into())
    );
    assert_eq!(report.render(Format::Tilt), None);
}

#[test]
fn a_request_can_be_stored_and_is_checked() {
    let text = r#"{"experiments": [[["C", "12"]]], "properties": ["full_soon"], "seed": 1,
                   "rare": "CrossEntropy", "tilt": "Rates"}"#;
    let mut request: Request = serde_json::from_str(text).unwrap();
    assert_eq!(
        (request.rare, "rates".parse().ok()),
        (Some(RareMethod::CrossEntropy), Some(Tilt::Rates))
    );
    assert_eq!(
        serde_json::from_str::<Request>(&serde_json::to_string(&request).unwrap()).unwrap(),
        request
    );
    assert!(serde_json::from_str::<Request>(r#"{"wdith": 1}"#).is_err());

    let model = queue();
    let learnt = Analysis::with_request(&model, request.clone()).report().unwrap();
    request.load_tilt(&learnt.render(Format::Tilt).unwrap()).unwrap();
    request.tilt_rounds = Some(0);
    let reused = Analysis::with_request(&model, request.clone()).run().unwrap().remove(0);
    let ratio = reused.estimate().unwrap() / learnt.outcomes().next().unwrap().estimate().unwrap();
    assert!((0.75..1.33).contains(&ratio), "{ratio}");
    request.rare = None;
    assert_eq!(request.check().unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn a_scheduler_is_saved_and_followed() {
    let model = Model::parse(include_str!("../jani-examples/channels.jani")).unwrap();
    let mut request = Request::default();
    (request.search, request.keep_schedulers) = (Some(Search::Table), true);
    let run = |request: &Request| {
        Analysis::with_request(&model, request.clone()).property("in_time").seed(1).report()
    };
    let searched = run(&request).unwrap();
    let saved = Scheduler::parse(&searched.render(Format::Schedulers).unwrap()).unwrap();
    (request.search, request.scheduler) = (None, Some(saved));
    let [searched, followed] =
        [searched, run(&request).unwrap()].map(|it| it.outcomes().next().unwrap());
    assert!((searched.estimate().unwrap() - followed.estimate().unwrap()).abs() < 0.02);
    assert!(searched.optimum_bounds().unwrap().contains(&searched.estimate().unwrap()));
}

#[test]
fn a_checkpoint_gives_its_seed_and_results_back() {
    let path = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join("library.checkpoint");
    let _ = std::fs::remove_file(&path);
    let model = die();
    let run = || Analysis::new(&model).property("six").checkpoint(&path).run().unwrap().remove(0);
    let (first, again) = (run(), run());
    assert_eq!((first.seed(), first.interval()), (again.seed(), again.interval()));
    let other = Analysis::new(&model).property("flips").checkpoint(&path).run();
    assert_eq!(other.unwrap_err().kind(), ErrorKind::Usage);
}

#[test]
fn states_alone_can_give_the_interval() {
    let six =
        Analysis::new(&die()).property("six").numerical(Numerical::Only).run().unwrap().remove(0);
    assert!(six.interval().unwrap().contains(&(1.0 / 6.0)) && six.runs() == 0);
}

#[test]
fn a_model_is_described_checked_traced_and_steered() {
    let model = queue();
    assert!(Info::of(&model).to_string().contains("idle: S=? [jobs=0]"));
    let analysis = Analysis::new(&model).constant("C", 2).property("full_soon").seed(1);
    let check = analysis.check().next().unwrap().unwrap();
    assert_eq!(check.properties().collect::<Vec<_>>(), [("full_soon", None)]);

    let mut trace = Trace::default();
    (trace.find, trace.runs) = (Some(Find::Satisfied), Some(2));
    let (mut traces, mut table) = (analysis.traces(&trace).unwrap(), Vec::new());
    traces.write(None, Some(&mut table)).unwrap();
    assert!(table.starts_with(b"run,time,jobs\n") && table.ends_with(b",2\n"));
    assert_eq!((traces.runs(), traces.fault().is_none()), (2, true));

    let mut simulator = analysis.simulator().unwrap();
    assert_eq!(simulator.step().unwrap().unwrap().changes, "jobs=1");
    let rates: Vec<_> = simulator.enabled().unwrap().iter().map(|it| it.rate).collect();
    assert_eq!(rates, [Some(1.0), Some(2.0)]);
    assert!(simulator.time() > Some(0.0) && simulator.back());
    assert_eq!(simulator.state(), [("jobs".to_owned(), Value::Int(0))]);
}
