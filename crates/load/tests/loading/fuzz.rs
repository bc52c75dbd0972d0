//! Damaged texts, and long and deep guards, from fixed seeds.

use jasmc_load::limits::{MAX_NESTING, MAX_TEXT_NESTING};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

const MODEL: &str = r#"ctmc const int N = 2 ; const double r ; formula f = x + y < N ; global g : bool init true ;
module a x : [ 0 .. N ] ; [ s ] f -> r : ( x ' = min ( x + 1 , N ) ) + 1 : true ; [ ] g ? x > 0 : false -> ( g ' = ! g ) ; endmodule
module b = a [ x = y , y = x , s = t ] endmodule system a { s <- u } / { u } |[ t ]| ( b ) endsystem
label "l" = pow ( 2 , x ) = 4 ; rewards "r" [ s ] f : 1.5 ; true : mod ( x , 2 ) ; endrewards"#;

const PROPERTIES: &str = r#"const T = 3 ; label "m" = "l" | "init" ; "p" : P =? [ F <= T "m" { g } { max } ] ;
R { "r" } min =? [ C <= T ] ; filter ( forall , A [ G E [ g U #[ 0 , 2 ] X ! f ] ] <=> S > 0.5 [ g ] ) ;
1 - "p" ; P =? [ F ^{ rew { "r" } < 2 } g || F "deadlock" ] ; T =? [ F x ^ 2 > 1 ] ; multi ( R =? [ I = 1 ] )"#;

/// The text with a few of its words dropped, repeated or replaced by others of both files.
fn damaged(text: &str, random: &mut Random) -> String {
    let odd = ["\"", "é", "1e999", "9223372036854775807", "-", "\0", "//", "clock", "endinit"];
    let all: Vec<_> = MODEL.split(' ').chain(PROPERTIES.split(' ')).chain(odd).collect();
    let mut words: Vec<_> = text.split(' ').collect();
    for _ in 0..random.random_range(0..3) {
        let (at, word) = (random.random_range(0..words.len()), *all.choose(random).unwrap());
        match random.random_range(0..4) {
            0 => drop(words.remove(at)),
            1 => words.insert(at, word),
            _ => words[at] = word,
        }
    }
    words.join(" ")
}

#[test]
fn no_damage_to_a_prism_text_causes_a_panic() {
    let (given, mut loaded) = ([("r".to_owned(), "2".to_owned())], 0);
    for seed in 0..2000 {
        let random = &mut Random::seed_from_u64(seed);
        let (model, properties) = (damaged(MODEL, random), damaged(PROPERTIES, random));
        let document =
            Document::parse_with_properties(model.as_bytes(), Some(("p", properties.as_bytes())));
        match document.and_then(|it| it.network(&given, &[]).and_then(|_| it.to_jani(&[]))) {
            Ok((jani, _)) => {
                loaded += 1;
                let again = Document::parse(jani.as_bytes()).and_then(|it| it.network(&given, &[]));
                again.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            }
            Err(error) => {
                assert!(!error.to_string().contains(|c: char| c.is_control() && c != '\n'))
            }
        }
    }
    assert!((200..1000).contains(&loaded), "{loaded} texts were loaded");
}

/// The text before and after a guard that makes a deeper one.
const WRAPPERS: [(&str, &str); 9] = [
    ("", " & x<7"),
    ("x=1 | ", ""),
    ("!", ""),
    ("(", ")"),
    ("x=2 ? b : ", ""),
    ("b => ", ""),
    ("min(x, (", ") ? 1 : 0) > 0"),
    ("pow(x, (", ") ? 1 : 2) = 1"),
    ("", " <=> b"),
];

/// A guard of about `depth` levels from one or two wrappers, in one piece or spread over formulas.
fn deep_model(depth: u32, random: &mut Random) -> String {
    let wrappers: Vec<_> =
        (0..random.random_range(1..3)).map(|_| WRAPPERS.choose(random).unwrap()).collect();
    let pieces = *[1, 7, depth].choose(random).unwrap();
    let mut text = "dtmc formula f0 = b;".to_owned();
    for piece in 0..pieces {
        let chosen: Vec<_> =
            (0..depth / pieces).map(|_| **wrappers.choose(random).unwrap()).collect();
        let before: String = chosen.iter().map(|wrapper| wrapper.0).collect();
        let after: String = chosen.iter().rev().map(|wrapper| wrapper.1).collect();
        text += &format!("formula f{} = {before}f{piece}{after};", piece + 1);
    }
    text + &format!(
        "module m x : [0..9]; b : bool; [] f{pieces} -> true; endmodule label \"l\" = f{pieces};"
    )
}

#[test]
fn a_long_or_deep_guard_is_loaded_or_refused_on_a_small_stack() {
    let work = || {
        let (mut loaded, mut refused) = (0, 0);
        for seed in 0..24 {
            let depth = [1000, MAX_TEXT_NESTING - 10, MAX_NESTING + 10][seed % 3];
            let text = deep_model(depth, &mut Random::seed_from_u64(seed as u64));
            let outcome = Document::parse(text.as_bytes()).and_then(|document| {
                let network = document.network(&[], &["P=? [F \"l\"]".into()])?;
                let guard = network.instances[0].edges[0].guard;
                assert!(
                    evaluate(&network, guard, &[("x", 3)]).is_ok()
                        && network.show(guard).len() < 400
                );
                Document::parse(document.to_jani(&[])?.0.as_bytes())?.network(&[], &[])
            });
            match outcome {
                Ok(_) => loaded += 1,
                Err(error) if error.to_string().contains("than the limit") => refused += 1,
                Err(error) => panic!("seed {seed}: {error}"),
            }
        }
        assert!(loaded >= 8 && refused >= 4, "{loaded} loaded, {refused} refused");
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}

/// Each function calls the one before it under many operators, so only inlining makes the depth.
#[test]
fn a_long_chain_of_functions_is_refused_on_a_small_stack() {
    let link = |n: usize| {
        let inner = call(&format!("f{n}"), json!(["v"]));
        let body = (0..20).fold(inner, |inner, _| op("+", "v", inner));
        function(&format!("f{}", n + 1), "int", json!({"v": "int"}), body)
    };
    let first =
        Model::new("dtmc").add("functions", function("f0", "int", json!({"v": "int"}), "v"));
    let model = (0..2500).map(link).fold(first, |model, link| model.add("functions", link));
    let model = model.guard(op("<", call("f2500", json!(["x"])), 3));
    let work = move || model.refuses("levels in an expression");
    std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}
