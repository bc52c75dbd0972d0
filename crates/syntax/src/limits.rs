//! The largest input that is accepted.

pub use jasmc_network::MAX_EXPRESSION_DEPTH;

/// Bytes in a model file, after unpacking.
pub const MAX_FILE_BYTES: usize = 256 << 20;
/// Values in a JSON file, counted by their commas and opening brackets.
pub const MAX_JSON_VALUES: usize = 20_000_000;
/// Words, numbers and symbols in a text in the PRISM language.
pub const MAX_SYMBOLS: usize = 10_000_000;
/// Levels of brackets and of operators that group to the right in a PRISM model.
pub const MAX_TEXT_NESTING: u32 = 10_000;
/// Operators and leaves of a PRISM file, with formulas, labels and renamed modules written out.
pub const MAX_MACRO_EXPANSION: usize = 5_000_000;
/// Levels of JSON objects and arrays, and of an expression in any language.
pub const MAX_NESTING: u32 = 25_000;
/// Scalars in one array, over all its dimensions.
pub const MAX_ARRAY_LENGTH: usize = 1_000_000;
/// Dimensions of an array.
pub const MAX_ARRAY_RANK: u32 = 32;
/// Variables in a state, where each element of an array counts.
pub const MAX_VARIABLES: usize = 1_000_000;
/// Edges of all instances together.
pub const MAX_EDGES: usize = 2_000_000;
/// Operators and leaves visited while instances, functions and arrays are expanded.
pub const MAX_EXPANSION: u64 = 30_000_000;
/// Distinct subexpressions of the expanded model.
pub const MAX_EXPRESSIONS: usize = 4_000_000;
/// A function with parameters that takes more operators than this to inline is called instead.
pub const MAX_INLINING: u64 = 50_000;
/// Operators evaluated for recursive calls with constant arguments.
pub const MAX_FOLDING: u64 = 20_000_000;
/// Levels of brackets and operators in a formula, and of operators above a measure or a temporal
/// operator in any property.
pub const MAX_PROPERTY_NESTING: u32 = 500;
/// Candidates of a nondeterministic selection whose condition is no range. Each is compared with all others.
pub const MAX_SELECTION_SET: usize = 256;
/// Steps in a bound under a path quantifier, each of which doubles the graph that is searched.
pub const MAX_UNROLLED_STEPS: u32 = 16;
/// Measures, temporal operators and operators on them in one property.
pub const MAX_PROPERTY_SIZE: u32 = 10_000;
