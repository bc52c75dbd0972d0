//! The flags of PRISM and Storm, each with what to write in its place.

/// Flags without their dashes, which PRISM writes with one and Storm with two.
const ADVICE: &[(&[&str], &str)] = &[
    (&["const", "constants"], "write -E N=4,p=0.5"),
    (&["pf", "pctl", "csl"], "write --formula 'P=? [F done]'"),
    (
        &["prop", "property"],
        "write --props NAME or --props 2; a file of properties follows the model, and one \
         property follows --formula",
    ),
    (&["janiproperty", "jprop"], "write --props NAME"),
    (&["prism", "jani"], "give the model's file without a flag, as in jasmc MODEL PROPERTIES"),
    (&["prismcompat", "pc"], "leave it out, since a PRISM model always has PRISM's meaning"),
    (&["sim"], "leave it out, or write --numerical Off for a result from runs alone"),
    (&["simsamples"], "write -N RUNS"),
    (&["simwidth", "simapprox"], "write --width W, which is a half-width too"),
    (&["simconf"], "write --conf 0.99 for PRISM's 0.01: it is the confidence, not the risk"),
    (&["simmethod"], "write --statistics Okamoto for apmc, ChowRobbins for ci or aci, or SPRT"),
    (&["simpathlen"], "write --max-run-length STEPS"),
    (&["simpath"], "write jasmc trace MODEL --steps 10, or --time 7.5"),
    (&["exportresults", "exportresult"], "write -O FILE, or --json"),
    (&["tojani", "exportjani"], "write jasmc convert MODEL PROPERTIES -o FILE.jani"),
    (&["epsilon", "precision"], "write --width W, with --relative-width for a share of the value"),
    (&["javamaxmem", "cuddmaxmem"], "write --memory 4G"),
    (
        &["explicit", "sparse", "hybrid", "mtbdd", "exact", "sound"],
        "leave it out, or write --numerical Only for bounds from explored states alone",
    ),
    (&["nofixdl"], "ask --formula 'E [F \"deadlock\"]' to learn whether there is a deadlock"),
];

/// What to write in place of a flag of PRISM or Storm, if it is one.
pub(super) fn advice(flag: &str) -> Option<&'static str> {
    let name = flag.strip_prefix('-')?.trim_start_matches('-');
    ADVICE.iter().find(|(names, _)| names.contains(&name)).map(|&(_, advice)| advice)
}
