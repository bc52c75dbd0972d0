//! Tables as people save them, and the chains that follow from them.

use jasmc_learn::{DateOrder, DecimalMark, Error, Fit, Learner, Settings};

const LIFT: &str = "run,time,floor,door\n0,0,1,closed\n0,2.5,2,closed\n0,4,2,geöffnet\n\
                    0,5,2,geöffnet\n1,0,1,closed\n1,1.5,2,closed\n1,2,2,closed\n";

fn learn_with(settings: Settings, bytes: impl AsRef<[u8]>) -> Result<Fit, Error> {
    let mut learner = Learner::new(settings);
    learner.read(bytes.as_ref())?;
    learner.fit(0.95)
}

fn learn(bytes: impl AsRef<[u8]>) -> Fit {
    learn_with(Settings::default(), bytes).unwrap_or_else(|error| panic!("{error}"))
}

fn rates(fit: &Fit) -> Vec<String> {
    let show = |rate: &jasmc_learn::Rate| {
        format!("{} -> {}: {} at {}", fit.show(rate.from), fit.show(rate.to), rate.count, rate.rate)
    };
    fit.rates.iter().map(show).collect()
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, words: &str) {
    let message = learn_with(Settings::default(), bytes).err().expect("it is refused").to_string();
    assert!(message.contains(words), "{words:?} is not in {message:?}");
}

fn warns(fit: &Fit, words: &str) -> bool {
    fit.warnings().iter().any(|warning| warning.contains(words))
}

#[test]
fn a_rate_is_its_count_over_all_time_in_the_state() {
    let fit = learn(LIFT);
    let expected = [
        "floor=1, door=closed -> floor=2, door=closed: 2 at 0.5",
        "floor=2, door=closed -> floor=2, door=geöffnet: 1 at 0.5",
    ];
    assert_eq!(rates(&fit), expected);
    assert_eq!((fit.runs, fit.rows, fit.time()), (2, 7, 7.0));
    assert!(warns(&fit, "no run left 1 of 3 states"));
    // For one event, the lower mean solves 1 - exp(-m) = 0.025, and the upper (1 + m) exp(-m) = 0.025.
    let [lower, upper] = fit.rates[1].interval.map(|rate| rate * 2.0);
    assert!((1.0 - (-lower).exp() - 0.025).abs() < 1e-10);
    assert!(((1.0 + upper) * (-upper).exp() - 0.025).abs() < 1e-10);
}

#[test]
fn the_way_a_table_was_saved_does_not_matter() {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    let european = LIFT.replace(',', ";").replace('.', ",");
    let forms: [Vec<u8>; 15] = [
        format!("\u{feff}{}", LIFT.replace('\n', "\r\n")).into(),
        LIFT.replace('\n', "\r").into(),
        LIFT.trim_end().into(),
        utf16(&format!("\u{feff}{}", LIFT.replace(',', "\t")), u16::to_le_bytes),
        utf16(LIFT, u16::to_be_bytes),
        european.chars().map(|c| c as u8).collect(),
        format!("sep=;\nLift 3; time; by day\n;;;\n{}", european.replace('\n', ";\n\n")).into(),
        format!("Doors over time\n{}", LIFT.replace(',', "   ")).into(),
        LIFT.replace(',', " | ").into(),
        LIFT.replace("run,time", "# Run,Time [s]").replace("\n1,0,", "\n# next\n1,0,").into(),
        LIFT.replace("2.5", "\"2,5\"").replace("1.5", "\"1,5\"").into(),
        LIFT.replace("closed", " \"closed\"").replace("5,2,", "5,2.0,").into(),
        LIFT.replace("\n1,0,", "\nrun,time,floor,door\n1,0,").into(),
        LIFT.lines()
            .zip(["", "0", "1", "2", "3", "4", "5", "6"])
            .fold(Vec::new(), |all, row| [all, format!("{},{}\n", row.1, row.0).into()].concat()),
        "run,time,floor,door\na,0,1,closed\nb,0,1,closed\nb,1.5,2,closed\nb,2,2,closed\n\
         a,2.5,2,closed\na,4,2,geöffnet\na,5,2,geöffnet"
            .into(),
    ];
    for form in forms {
        assert_eq!(rates(&learn(&form)), rates(&learn(LIFT)), "{}", form.escape_ascii());
    }
}

#[test]
fn times_may_be_dates_durations_or_grouped_numbers() {
    let spans = [
        ("2023-12-31 23:59:59.5", "2024-03-01 00:00:00", 60.0 * 86_400.0 + 0.5),
        ("2024-03-31T01:30:00+01:00", "2024-03-31T03:30:00+0200", 3600.0),
        ("1900-02-28", "1900-03-01", 86_400.0),
        ("28.02.2024 08:00", "1.3.2024 08:00:30", 2.0 * 86_400.0 + 30.0),
        ("28.02.24", "01.03.24", 2.0 * 86_400.0),
        ("1 Mar 2024", "2 MARCH 2024 1:00", 90_000.0),
        ("Mar 1, 2024 12:30 AM", "May 1, 2024, 12:30 PM", 61.5 * 86_400.0),
        ("01/03/2024", "13/03/2024", 12.0 * 86_400.0),
        ("01/03/2024", "01/13/2024 1:00 PM", 10.0 * 86_400.0 + 46_800.0),
        ("0:59:58,25", "25:00:00", 86_401.75),
        ("1 000", "1.002,5", 2.5),
        ("0.5", "1,000", 999.5),
        ("-1e1", "1,000,000", 1_000_010.0),
    ];
    for (first, last, time) in spans {
        assert_eq!(learn(format!("time\tx\n{first}\t0\n{last}\t1\n")).time(), time, "{last}");
    }
    let ambiguous = "time;x\n0;0\n1.200;1\n";
    assert_refused(ambiguous, "row 3: the mark in the time \"1.200\" may");
    for (mark, time) in [(DecimalMark::Point, 1.2), (DecimalMark::Comma, 1200.0)] {
        let settings = Settings { decimal_mark: Some(mark), ..Settings::default() };
        assert_eq!(learn_with(settings, ambiguous).unwrap().time(), time);
    }
}

#[test]
fn an_ambiguous_date_needs_its_order() {
    let text = "time,x\n01/01/2024,a\n01/02/2024,b\n";
    assert_refused(text, "row 3: the date in \"01/02/2024\" may be 2024-02-01 or 2024-01-02");
    for (order, days) in [(DateOrder::DayFirst, 31.0), (DateOrder::MonthFirst, 1.0)] {
        let settings = Settings { date_order: Some(order), ..Settings::default() };
        assert_eq!(learn_with(settings, text).unwrap().time(), days * 86_400.0);
    }
    assert_refused("time,x\n13/01/2024,a\n01/14/2024,b\n", "row 3: the time");
    assert_refused("time,x\n30.02.2024,a\n", "row 2: the time");
}

#[test]
fn a_row_of_units_is_passed_over() {
    for units in ["s,-,-", "[ms],[1],[]", "(Hours),,", "dd.mm.yyyy hh:mm,floor,state"] {
        let text = LIFT.replacen('\n', &format!("\n,{units}\n"), 1);
        assert_eq!(rates(&learn(text)), rates(&learn(LIFT)), "{units}");
    }
    assert_refused("time,x\nsoon,a\n1,b\n", "row 2: the time");
    assert_refused("time,x\n0,a\ns,b\n", "row 3: the time");
}

#[test]
fn both_spellings_of_an_accent_are_one() {
    let mixed = LIFT.replacen("ö", "o\u{308}", 1).replace("door", "tu\u{308}r");
    let columns = vec!["floor".to_owned(), "tür".to_owned()];
    let fit = learn_with(Settings { columns, ..Settings::default() }, mixed).unwrap();
    assert_eq!(rates(&fit), rates(&learn(LIFT.replace("door", "tür"))));
}

#[test]
fn a_fault_is_named_with_its_row() {
    let faults = [
        ("time,x\r\n\r\n2,a\r\n1,b\r\n", "row 4: the time is before that of row 3"),
        ("Title\rtime,x\r0,a\r\r1,\r", "row 5: the cell in the column \"x\" is missing"),
        ("time,x,y\n0,a\n", "row 2: the cell in the column \"y\" is missing"),
        ("time,x\n0,#N/A\n", "row 2: the cell in the column \"x\" is missing"),
        ("time,x\n0,a\n2,5,b\n", "row 3: it has more cells"),
        ("time,x\n0,\"a\n1,b\n2,c\n", "row 2: the cell in the column \"x\" runs over"),
        ("time,x\n0,a\n01/02/2024,b\n", "row 3: the time \"01/02/2024\" is neither"),
        ("time,x\n0,a\ninf,b\n", "row 3: the time \"inf\" is neither"),
        ("time,x\n0,a\n0:00:01,b\n", "row 3: the time \"0:00:01\" is not written like"),
        ("time;x\n0,5;a\n1.5;b\n", "row 3: the time \"1.5\" has another decimal mark"),
        ("time,x\n-1e308,a\n1e308,b\n", "too large or too small"),
        ("time,x\n0,a\n1e-320,b\n", "too large or too small"),
        ("time,x\n0,a\n0,b\n", "no time passes"),
        ("time,x\n", "row 1: the header has no rows"),
        ("time,x,time\n0,1,2\n", "two columns are named \"time\""),
        ("run,time\n0,1\n", "no column for the state"),
        ("zeit,x\n0,1\n", "--time-column"),
        ("\n", "empty"),
    ];
    for (text, words) in faults {
        assert_refused(text, words);
    }
    assert_refused(b"time,x\n0,\xc3\xb6\n1,\xf6\n", "row 3: the text is not valid UTF-8");
    assert_refused(format!("time,x\n0,\"{}", "a\n".repeat(1 << 20)), "row 2: it is longer than");
}

#[test]
fn a_state_without_time_is_passed_over() {
    let fit = learn("time,x\n0,start\n0,a\n1,via\n1,b\n3,via\n3,a\n4,via\n4,a\n6,a\n");
    assert_eq!(rates(&fit), ["x=a -> x=b: 1 at 0.25", "x=b -> x=a: 1 at 0.5"]);
    assert_eq!((fit.states.len(), fit.show(fit.initial)), (2, "x=a".to_owned()));
    assert!(warns(&fit, "no time ever passes in (x=start)"));
    // A coarse clock makes some sojourns 0, and those count.
    let coarse = learn("time,x\n0,a\n1,b\n1,a\n2,b\n3,b\n");
    assert_eq!(rates(&coarse), ["x=a -> x=b: 2 at 1", "x=b -> x=a: 1 at 1"]);
}

#[test]
fn more_runs_than_are_remembered_count_in_full_in_either_order() {
    let runs = 70_000;
    let rows = |run| [format!("{run},0,a\n"), format!("{run},2,b\n"), format!("{run},3,b\n")];
    let by_run: String = (0..runs).flat_map(rows).collect();
    let by_time: String =
        (0..3).flat_map(|at| (0..runs).map(move |run| rows(run)[at].clone())).collect();
    for rows in [by_run, by_time] {
        let fit = learn(format!("run,time,x\n{rows}"));
        assert_eq!(rates(&fit), ["x=a -> x=b: 70000 at 0.5"]);
        assert_eq!((fit.runs, fit.time()), (runs, 210_000.0));
    }
}

#[test]
fn sojourns_that_are_not_exponential_are_pointed_out() {
    let (mut text, mut time) = ("time,x\n".to_owned(), 0.0);
    for index in 0..500 {
        let exponential = -((f64::from(index) + 0.5) / 500.0).ln();
        for (state, sojourn) in [("fit", exponential), ("even", 1.0), ("wild", exponential.powi(2))]
        {
            text += &format!("{time},{state}\n");
            time += sojourn;
        }
    }
    let warnings = learn(text).warnings();
    assert_eq!(warnings.len(), 2, "{warnings:?}");
    assert!(warnings[0].contains("too regular") && warnings[0].ends_with(": (x=even)"));
    assert!(warnings[1].contains("vary too much") && warnings[1].ends_with(": (x=wild)"));
}

#[test]
fn files_add_up_and_the_start_can_be_chosen() {
    let mut learner = Learner::new(Settings::default());
    learner.read(&b"time,x,y\n0,a,1\n1,b,1\n"[..]).unwrap();
    for _ in 0..2 {
        learner.read(&b"y;x;t\n1;b;0\n1;a;4\n"[..]).unwrap();
    }
    let mut fit = learner.fit(0.95).unwrap();
    assert_eq!(rates(&fit), ["x=a, y=1 -> x=b, y=1: 1 at 1", "x=b, y=1 -> x=a, y=1: 2 at 0.25"]);
    assert!(warns(&fit, "starts in (x=b, y=1), as only 2 of 3 runs do"));
    for wrong in ["y=1", "x=c", "z=1", "a"] {
        assert!(matches!(fit.start_in(wrong), Err(Error::Setting(_))), "{wrong}");
    }
    fit.start_in("x = a").unwrap();
    assert!(fit.initial == 0 && !warns(&fit, "starts in"));
}
