//! Folding, rewriting and showing expressions.

use jasmc_network::*;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

/// The variables are the ints `x` and `y`.
fn network() -> Network {
    let mut expressions = Expressions::default();
    let variable = |name: &str| Variable {
        name: name.into(),
        ty: Type::Int,
        kind: VariableKind::Discrete,
        lower: None,
        upper: None,
        initial: None,
        owner: None,
    };
    Network {
        name: String::new(),
        model_type: ModelType::Dtmc,
        initial_restriction: expressions.bool(true),
        expressions,
        variables: vec![variable("x"), variable("y")],
        functions: Vec::new(),
        actions: Vec::new(),
        instances: Vec::new(),
        syncs: Vec::new(),
        state_checks: Vec::new(),
        properties: Vec::new(),
        warnings: Vec::new(),
        edge_lines: Vec::new(),
        has_processes: false,
        loops_in_deadlocks: false,
    }
}

/// An unfolded expression of the type `ty`, as `choices` describe it.
fn generate(
    arena: &mut Expressions,
    ty: Type,
    choices: &mut impl Iterator<Item = u8>,
    depth: u32,
) -> Expr {
    use Binary::*;
    let (form, pick) = (choices.next().unwrap_or(0) % 6, usize::from(choices.next().unwrap_or(0)));
    let mut operand = |ty| generate(arena, ty, choices, depth - 1);
    let node = match (if depth == 0 { 0 } else { form }, ty) {
        (0, Type::Bool) => Node::Constant(ty, pick as u64 % 2),
        (0, Type::Int) if pick % 2 == 0 => Node::Variable(VarId(pick as u32 / 2 % 2)),
        (0, Type::Int) => Node::Constant(ty, [0, 1, -3, i64::MAX][pick / 2 % 4] as u64),
        (0, Type::Real) => Node::Constant(ty, [0.0, 1.0, -2.5, f64::MAX][pick % 4].to_bits()),
        (1, _) => Node::Ite(operand(Type::Bool), operand(ty), operand(ty)),
        (2, Type::Bool) => Node::Unary(Unary::Not, operand(ty)),
        (2, Type::Int) => {
            let op = [Unary::Floor, Unary::Ceil, Unary::Truncate, Unary::Sign][pick % 4];
            Node::Unary(op, operand(Type::Real))
        }
        (2, Type::Real) => {
            // Small, so that the conversion is exact.
            let (value, modulus) = (operand(Type::Int), arena.int(7));
            Node::Unary(
                Unary::ToReal,
                arena.intern(Node::Binary(Modulo, value, modulus), Type::Int),
            )
        }
        (3, Type::Bool) => {
            let compared = [Type::Int, Type::Real][pick / 4 % 2];
            let op = [Equal, NotEqual, Less, LessOrEqual][pick % 4];
            Node::Binary(op, operand(compared), operand(compared))
        }
        (_, Type::Bool) => {
            Node::Binary([And, Or, Equal, NotEqual][pick % 4], operand(ty), operand(ty))
        }
        _ => {
            let partial = if ty == Type::Int { Modulo } else { Divide };
            let op = [Add, Subtract, Multiply, Min, Max, partial][pick % 6];
            Node::Binary(op, operand(ty), operand(ty))
        }
    };
    arena.intern(node, ty)
}

fn refold(arena: &mut Expressions, expr: Expr) -> Expr {
    let mapped = arena.map_operands(expr, &mut refold);
    arena.fold(arena.node(mapped).clone(), arena.ty(mapped))
}

proptest! {
    #![proptest_config(Config { cases: 5000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn folding_and_substitution_keep_values_and_faults(
        choices in prop::collection::vec(any::<u8>(), 200),
        ty in prop::sample::select(&[Type::Bool, Type::Int, Type::Real][..]),
        x in -2i64..3,
        y in -2i64..3,
    ) {
        let mut network = network();
        let arena = &mut network.expressions;
        let plain = generate(arena, ty, &mut choices.into_iter(), 4);
        let folded = refold(arena, plain);
        let substituted = arena.rewrite(folded, &mut |arena, expr| {
            (*arena.node(expr) == Node::Variable(VarId(0))).then(|| arena.int(x))
        });
        let expected = network.evaluate(plain, &[x as u64, y as u64]).ok();
        prop_assert_eq!(network.evaluate(folded, &[x as u64, y as u64]).ok(), expected);
        prop_assert_eq!(network.evaluate(substituted, &[99, y as u64]).ok(), expected);
    }
}

#[test]
fn the_remainder_is_euclidean() {
    for (a, b, remainder) in [(-7, 3, 2), (-6, 3, 0), (7, -3, 1), (-7, -3, 2), (i64::MIN, -1, 0)] {
        assert_eq!(Binary::Modulo.apply(Value::Int(a), Value::Int(b)), Ok(Value::Int(remainder)));
    }
}

#[test]
fn shared_and_deep_expressions_cost_little_on_any_stack() {
    let mut network = network();
    let arena = &mut network.expressions;
    let (mut expr, y) = (arena.variable(VarId(0), Type::Int), arena.variable(VarId(1), Type::Int));
    for _ in 0..20_000 {
        let next = arena.binary(Binary::Add, expr, y);
        expr = arena.binary(Binary::Max, expr, next);
    }
    assert_eq!(network.evaluate(expr, &[5, 2]), Ok(Value::Int(40_005)));
    assert_eq!(network.reads(expr), [VarId(0), VarId(1)]);
    assert!(network.show(expr).chars().count() <= 301);
}

#[test]
fn conjuncts_come_in_the_order_of_evaluation() {
    let arena = &mut network().expressions;
    let terms: Vec<_> = (0..5).map(|id| arena.variable(VarId(id), Type::Bool)).collect();
    let conjunction = arena.conjunction(&terms);
    assert_eq!(arena.conjuncts(conjunction), terms);
}

#[test]
fn shown_text_has_brackets_and_no_control_characters() {
    let mut network = network();
    network.variables[1].name = "y\x1b[2J".into();
    let arena = &mut network.expressions;
    let [x, y] = [0, 1].map(|id| arena.variable(VarId(id), Type::Int));
    let difference = arena.binary(Binary::Subtract, x, y);
    let expr = arena.binary(Binary::Subtract, x, difference);
    assert_eq!(network.show(expr), r"x-(x-y\u{1b}[2J)");
    assert_eq!(network.show_state(&[1, -2i64 as u64]), r"x=1, y\u{1b}[2J=-2");
}
