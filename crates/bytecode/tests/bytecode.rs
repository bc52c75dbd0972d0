//! The verifier's checks, the operations' corner cases and the text form.

use jasmc_bytecode::Instruction as I;
use jasmc_bytecode::Terminator::{Branch, Jump, Return, Switch};
use jasmc_bytecode::*;
use jasmc_numeric::Distribution;

const ONE: I = I::ConstInt(Int(0), 1);

fn block(instructions: &[I], terminator: Terminator) -> Block {
    Block { instructions: instructions.into(), terminator, cold: false }
}

fn function(blocks: Vec<Block>) -> Function {
    Function { name: "main".into(), ints: 2, reals: 1, blocks }
}

fn program(blocks: Vec<Block>) -> Program {
    let (functions, tables) = (vec![function(blocks)], vec![vec![FunctionId(0)]]);
    Program { cells: 4, data: vec![7, 255], functions, tables, ..Program::default() }
}

fn with(instruction: I) -> Program {
    program(vec![block(&[ONE, instruction], Return(Int(0)))])
}

fn flaw(program: Program) -> Option<Flaw> {
    program.verify().err().map(|error| error.flaw)
}

#[test]
fn instructions_are_checked() {
    let index = Int(0);
    let load = |address| I::LoadInt(Int(1), address);
    let cases = [
        (load(Address::Cell(3)), None),
        (load(Address::Cell(4)), Some(Flaw::BadAddress)),
        (load(Address::Cells { first: 1, len: 3, index }), None),
        (load(Address::Cells { first: 2, len: 3, index }), Some(Flaw::BadAddress)),
        (load(Address::Cells { first: 2, len: 0, index }), Some(Flaw::BadAddress)),
        (load(Address::Cells { first: u32::MAX, len: 2, index }), Some(Flaw::BadAddress)),
        (load(Address::Data { first: 0, len: 2, index }), None),
        (load(Address::Data { first: 0, len: 3, index }), Some(Flaw::BadAddress)),
        (I::StoreInt(Address::Cell(4), index), Some(Flaw::BadAddress)),
        (I::StoreInt(Address::Data { first: 0, len: 1, index }, index), Some(Flaw::StoreToData)),
        (I::ConstInt(Int(2), 0), Some(Flaw::NoRegister(Int(2).into()))),
        (I::ToInt(Int(1), Real(1)), Some(Flaw::NoRegister(Real(1).into()))),
        (I::ToInt(Int(1), Real(0)), Some(Flaw::NeverWritten(Real(0).into()))),
        (I::MoveInt(Int(1), Int(1)), Some(Flaw::NotDominated(Int(1).into()))),
        (I::Call(Int(1), FunctionId(1)), Some(Flaw::NoFunction(FunctionId(1)))),
        (I::CallIndexed { result: Int(1), table: 1, index }, Some(Flaw::NoTable(1))),
        (I::Sample(Real(0), Distribution::Normal, [].into()), Some(Flaw::ArgumentCount(2))),
    ];
    for (instruction, expected) in cases {
        assert_eq!(flaw(with(instruction.clone())), expected, "{instruction}");
    }
}

#[test]
fn the_structure_is_checked() {
    assert_eq!(flaw(Program { cells: u32::MAX, ..with(ONE) }), Some(Flaw::TooLarge));
    let huge = Function { ints: u32::MAX, ..function(Vec::new()) };
    assert_eq!(flaw(Program { functions: vec![huge], ..with(ONE) }), Some(Flaw::TooLarge));
    assert_eq!(flaw(Program { tables: vec![vec![]], ..with(ONE) }), Some(Flaw::Empty));
    let stray = FunctionId(1);
    assert_eq!(
        flaw(Program { tables: vec![vec![stray]], ..with(ONE) }),
        Some(Flaw::NoFunction(stray))
    );
    assert_eq!(flaw(program(Vec::new())), Some(Flaw::Empty));
    let switch = Switch { index: Int(0), targets: vec![BlockId(1)], default: BlockId(0) };
    assert_eq!(flaw(program(vec![block(&[ONE], switch)])), Some(Flaw::NoBlock(BlockId(1))));
    let unreachable = block(&[I::Random(Int(9))], Jump(BlockId(9)));
    assert_eq!(flaw(program(vec![block(&[ONE], Return(Int(0))), unreachable])), None);
}

#[test]
fn only_a_single_write_must_dominate() {
    let write = [I::ConstInt(Int(1), 2)];
    let triangle = |writes: &[I]| {
        let head = block(&[ONE], Branch(Int(0), BlockId(1), BlockId(2)));
        program(vec![head, block(writes, Jump(BlockId(2))), block(&[], Return(Int(1)))])
    };
    assert_eq!(
        triangle(&write).verify().unwrap_err().to_string(),
        "invalid bytecode in f0 \"main\", b2, `return i1`: the only write of i1 does not dominate this read"
    );
    assert_eq!(flaw(triangle(&[write.clone(), write].concat())), None);
}

#[test]
fn a_long_chain_needs_no_deep_stack() {
    const LAST: u32 = 200_000;
    let mut blocks: Vec<_> =
        (1..=LAST).map(|next| block(&[], Branch(Int(0), BlockId(next), BlockId(LAST)))).collect();
    blocks[0].instructions.push(ONE);
    blocks.push(block(&[], Return(Int(0))));
    assert_eq!(flaw(program(blocks)), None);
}

#[test]
fn effects_pass_through_calls_and_tables() {
    let call = |callee| I::Call(Int(1), FunctionId(callee));
    let indexed = I::CallIndexed { result: Int(1), table: 0, index: Int(0) };
    let bodies = [call(1), indexed, call(1), I::Random(Int(1)), ONE, call(3)];
    let functions = bodies.map(|body| function(vec![block(&[ONE, body], Return(Int(0)))])).into();
    let tables = vec![vec![FunctionId(2), FunctionId(3)]];
    let verified = Program { functions, tables, ..Program::default() }.verify().unwrap();
    let having = |property: fn(Effects) -> bool| -> Vec<u32> {
        (0..6).filter(|&number| property(verified.effects(FunctionId(number)))).collect()
    };
    assert_eq!(having(|effects| effects.draws), [0, 1, 2, 3, 5]);
    assert_eq!(having(|effects| effects.recursive), [1, 2]);
    assert_eq!(having(|effects| effects.reaches_recursion), [0, 1, 2]);
}

#[test]
fn operations_are_total() {
    use IntOp::*;
    const MIN: i64 = i64::MIN;
    let cases = [
        (Add, i64::MAX, 1, MIN),
        (MultiplyHigh, -1, 2, 1),
        (Quotient, 7, 0, 7),
        (Quotient, -1, 2, i64::MAX),
        (Modulo, -7, 3, 2),
        (Modulo, -7, -3, 2),
        (Modulo, 7, 0, 0),
        (Modulo, MIN, -1, 0),
        (Modulo, -1, MIN, i64::MAX),
        (Min, -1, 1, -1),
        (ShiftLeft, 1, 65, 2),
        (ShiftRight, -1, -1, 1),
        (AddOverflows, i64::MAX, 1, 1),
        (AddOverflows, -1, -1, 0),
        (SubtractOverflows, 0, MIN, 1),
        (MultiplyOverflows, MIN, -1, 1),
        (Below, -1, 1, 0),
        (CountOnes, 0b1101, -2, 2),
        (FindOne, 0b11010, 1, 3),
        (FindOne, 0b11010, 3, 64),
        (FindOne, -1, 69, 5),
    ];
    for (op, a, b, result) in cases {
        assert_eq!(op.apply(a, b), result, "{op:?} of {a} and {b}");
    }
    assert_eq!(Comparison::ALL.map(|op| op.apply(f64::NAN, 1.0)), [false, true, false, false]);
    for op in [RealOp::Min, RealOp::Max] {
        assert_eq!(op.apply(f64::NAN, 1.0), 1.0);
        assert!(op.apply(1.0, f64::NAN).is_nan());
        assert!(op.apply(0.0, -0.0).is_sign_negative());
    }
}

#[test]
fn the_text_form_is_readable() {
    let head = [
        I::LoadInt(Int(0), Address::Cell(2)),
        I::LoadReal(Real(0), Address::Data { first: 0, len: 2, index: Int(0) }),
        I::Real(Real(0), RealOp::Min, Real(0), Real(0)),
        I::Int(Int(1), IntOp::Add, Int(0), Int(0)),
    ];
    let exit = Block { cold: true, ..block(&[], Return(Int(1))) };
    let program = program(vec![block(&head, Branch(Int(1), BlockId(0), BlockId(1))), exit]);
    let text = "\
cells 4
generator Xoshiro
data[0] = 0x7 0xff
t0 = [f0]

f0 \"main\"
  b0:
    i0 = [2]
    r0 = data[0 + i0 of 2]
    r0 = min(r0, r0)
    i1 = i0 + i0
    if i1 then b0 else b1
  b1: cold
    return i1
";
    assert_eq!(program.to_string(), text);
    assert_eq!(program.size(), 6);
}
