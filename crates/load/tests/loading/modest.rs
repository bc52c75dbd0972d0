//! Damaged and oversized Modest texts, from fixed seeds.

use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

const MODEL: &str = r#"const int N = M + 1 ; const int M = 1 ; binary action p ; broadcast action q ; action a , b ; exception e ;
datatype L = { int ( 0 .. N ) h , L option t } ; datatype R = { L option l , bool [ ] f } ; R [ ] r = array ( i , N , R { } ) ;
transient int m ; real s = Uni ( 0 , 1 ) ; function int n ( L option l ) = if l == none then 0 else 1 + n ( l ! . t ) ;
process P ( int k ) { clock c ; int x = k ; process Q ( ) { when urgent ( c >= 1 ) p ! {= m = x , c = 0 =} }
alt { :: Q ( ) ; P ( x + 1 ) :: when ( n ( r [ k ] . l ) < N ) a palt { : 1 : {= r [ k ] . l = some ( L { h : 1 , t : r [ k ] . l } ) =}
: x : {= 1 : r [ 0 ] . f = [ true , x > 0 ] =} ; stop } } }
property A = Pmax ( <> [ T <= 2 ] r [ 0 ] . l != none ) ; property B = Xmin ( S ( m ) , s < 0.5 ) >= 1 ; property C = A [ ] s >= 0 ;
restrict { p ! , p ? } par { :: P ( 0 ) :: relabel { a } by { b } P ( 1 ) :: try { do { par { :: p ? :: q ! :: q ? } ;
if ( m > 0 ) throw ( e ) else break } } catch e { constrain ( s <= 1 ) { hide { a } a } } }"#;

#[test]
fn no_damage_to_a_text_causes_a_panic() {
    let odd = ["\"", "é", "1e999", "9223372036854775807", "-", "\0", "//", "/*", "abort", "der"];
    let all: Vec<_> = MODEL.split_whitespace().chain(odd).collect();
    let mut loaded = 0;
    for seed in 0..1500 {
        let random = &mut Random::seed_from_u64(seed);
        let mut words: Vec<_> = MODEL.split_whitespace().collect();
        for _ in 0..seed.min(random.random_range(1..3)) {
            let (at, word) = (random.random_range(0..words.len()), *all.choose(random).unwrap());
            // Most damage to a name leaves the syntax intact, and so reaches the later stages.
            let is_name = |word: &str| word.starts_with(char::is_alphanumeric);
            let name = (at..words.len()).find(|&at| is_name(words[at]) && words[at].len() == 1);
            match (random.random_range(0..6), name) {
                (0, _) => drop(words.remove(at)),
                (1, _) => words.insert(at, word),
                (_, Some(name)) if is_name(word) => words[name] = word,
                _ => words[at] = word,
            }
        }
        let document = Document::parse(words.join(" ").as_bytes());
        match document.and_then(|it| it.network(&[], &[]).and_then(|_| it.to_jani(&[]))) {
            Ok((jani, _)) => {
                loaded += 1;
                let again = Document::parse(jani.as_bytes()).and_then(|it| it.network(&[], &[]));
                again.unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            }
            Err(error) => assert!(seed > 0, "{error}"),
        }
    }
    assert!(loaded >= 30, "{loaded} texts were loaded");
}

#[test]
fn input_past_a_limit_is_refused_on_a_small_stack() {
    let calls: String =
        (0..40).map(|it| format!("process P{it}() {{ P{0}(); P{0}() }}", it + 1)).collect();
    let chain: String =
        (0..3000).map(|it| format!("process P{it}() {{ P{}() }}", it + 1)).collect();
    let texts = [
        format!("bool b; when({}b) {{==}}", "!".repeat(100_000)),
        format!("int x; {{= x = {}1 =}}", "1+".repeat(100_000)),
        format!("{chain} process P3000() {{ tau }} P0()"),
        format!("{calls} process P40() {{ tau }} P0()"),
        "datatype T = { T option a, T option b, T option c }; const int T_capacity = 60; T t; {==}"
            .into(),
    ];
    let work = move || {
        for text in texts {
            let loaded = Document::parse(text.as_bytes()).and_then(|it| it.network(&[], &[]));
            let error = loaded.map(drop).unwrap_err().to_string();
            assert!(error.contains("than the limit"), "{error}");
        }
    };
    std::thread::Builder::new().stack_size(256 << 10).spawn(work).unwrap().join().unwrap();
}

#[test]
fn a_long_sequence_is_loaded() {
    let text = format!("int x; {}stop", "{= x++ =}; ".repeat(20_000));
    let network = Document::parse(text.as_bytes()).unwrap().network(&[], &[]).unwrap();
    assert_eq!(network.instances[0].edges.len(), 20_000);
}
