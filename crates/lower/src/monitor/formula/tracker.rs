//! Follows one goal: remembers the changes of its atoms for as long as they matter, and evaluates
//! it on them whenever its value can have become known.

use jasmc_bytecode::IntOp;
use jasmc_network::Type;

use super::goal::{BITS, FOREVER, Goal, LAST, Until};
use super::rows::{Future, RowTable, Rows, all, variable, with_bit};
use crate::code::{Code, Span, Val};
use crate::emitter::Emitter;
use crate::fault::Cause;
use crate::outlook::{FAILS, HOLDS};

/// What the run will do after the present point, once that is known.
#[derive(Clone, Copy)]
pub(super) enum Sequel {
    /// The axis ends here.
    Nothing = 1,
    /// The atoms stay as they are for ever.
    Same,
}

/// A goal with its cells in the state.
pub(super) struct Tracker {
    pub goal: Goal,
    /// 0 while the value is not known.
    pub outcome: u32,
    /// The atoms at present, and a bit that is always set. 0 before the goal's first point.
    pub atoms: u32,
    /// The steps, or as a real the time, before which only a change can decide the goal.
    pub wake: u32,
    /// On the time axis, a real: how far the run has been seen.
    pub time: u32,
    /// A [`Sequel`], or 0.
    pub sequel: u32,
    /// The coordinate of the goal's first point.
    origin: u32,
    changes: Changes,
}

/// The points at which the atoms changed, oldest first. In a mixed goal every step is one.
struct Changes {
    len: u32,
    coordinates: Span,
    atoms: Span,
    steps: Span,
}

impl Tracker {
    pub fn new(emitter: &mut Emitter, goal: Goal) -> Self {
        let [outcome, atoms, wake, time, sequel, origin, len] = emitter.several();
        let capacity = goal.capacity();
        let changes = Changes {
            len,
            coordinates: emitter.cells(capacity),
            atoms: emitter.cells(capacity),
            steps: emitter.cells(if goal.mixed { capacity } else { 0 }),
        };
        Self { goal, outcome, atoms, wake, time, sequel, origin, changes }
    }

    /// The cell with the number of remembered changes, and the cells with their atoms.
    pub fn remembered(&self) -> (u32, Span) {
        (self.changes.len, self.changes.atoms)
    }

    /// The value for [`Self::atoms`] in the present state.
    pub fn observe(&self, emitter: &mut Emitter) -> Val {
        self.goal.atoms.iter().fold(Val::Int(1 << BITS), |bits, &(atom, position)| {
            let truth = emitter.value(atom);
            with_bit(&mut emitter.code, bits, position, truth)
        })
    }

    /// Takes in [`Self::atoms`], [`Self::time`] and [`Self::sequel`], and sets [`Self::outcome`] or
    /// [`Self::wake`].
    pub fn update(&self, emitter: &mut Emitter) {
        let steps = emitter.code.load(Type::Int, emitter.layout.steps);
        // A goal starts early if the state repeats for ever.
        let steps = emitter.code.max(steps, Val::Int(self.goal.skip));
        let now = self.now(&mut emitter.code, steps);
        let len = self.record(emitter, now, steps);
        let mut rows = self.rows(emitter, len, now, steps);
        rows.evaluate(emitter);
        let window = self.window(&mut emitter.code);
        let (outcome, oldest) = self.judge(emitter, &rows, window, len);
        emitter.code.store(self.outcome, outcome);
        let open = emitter.code.not(outcome);
        emitter.when(open, |this| {
            if let Some(tick) = self.goal.tick {
                let (over, end) = (this.code.equal(now, Val::Int(LAST)), tick * LAST as f64 / 2.0);
                let cause =
                    format!("the formula has no value at time {end:.1e}, where its clock ends");
                this.fault_if(over, Cause::Other(cause), None);
            }
            let len = self.forget(this, oldest, len);
            self.schedule(this, len, window, rows.future.first);
        });
    }

    fn now(&self, code: &mut Code, steps: Val) -> Val {
        let Some(tick) = self.goal.tick else { return steps };
        let time = code.load(Type::Real, self.time);
        let ticks = code.divide(time, Val::Real(tick));
        let ticks = code.add(ticks, Val::Real(0.5));
        let ticks = code.min(ticks, Val::Real((LAST / 2) as f64));
        let ticks = code.int_of(ticks);
        code.add(ticks, ticks)
    }

    /// Adds a change if there is one, and gives their number.
    fn record(&self, emitter: &mut Emitter, now: Val, steps: Val) -> Val {
        let (code, changes) = (&mut emitter.code, &self.changes);
        let (len, atoms) = (code.load(Type::Int, changes.len), code.load(Type::Int, self.atoms));
        let (empty, newest) = (code.not(len), code.subtract(len, Val::Int(1)));
        let newest = code.max(newest, Val::Int(0));
        let before = code.load_at(Type::Int, changes.atoms, newest);
        let mut changed = code.differ(atoms, before);
        if self.goal.mixed {
            let before = code.load_at(Type::Int, changes.steps, newest);
            let stepped = code.differ(steps, before);
            changed = code.or(changed, stepped);
        }
        emitter.when(empty, |this| this.code.store(self.origin, now));
        emitter.value_when(changed, len, |this| {
            let capacity = changes.atoms.len;
            let what = if self.goal.mixed { "steps" } else { "changes of its conditions" };
            let cause = format!("the formula must remember more than {capacity} {what}");
            let full = this.code.equal(len, Val::Int(capacity.into()));
            this.fault_if(full, Cause::Other(cause), None);
            this.code.store_at(changes.coordinates, len, now);
            this.code.store_at(changes.atoms, len, atoms);
            if self.goal.mixed {
                this.code.store_at(changes.steps, len, steps);
            }
            this.code.add(len, Val::Int(1))
        })
    }

    /// One row for each change. A sojourn includes both of its ends.
    fn rows(&self, emitter: &mut Emitter, len: Val, now: Val, steps: Val) -> Rows<'_> {
        let operators = self.goal.operators.len();
        let capacity = (self.goal.capacity() + 2) * (1 + 4 * operators);
        let table = RowTable::new(emitter, capacity);
        let spare = if operators == 0 { table } else { RowTable::new(emitter, capacity) };
        let gap = Val::Int(self.goal.tick.is_none().into());
        let sequel = emitter.code.load(Type::Int, self.sequel);
        let same = emitter.code.equal(sequel, Val::Int(Sequel::Same as i64));
        let end = emitter.code.select(same, Val::Int(FOREVER), now);
        emitter.for_each(Val::Int(0), len, |this, row| {
            let code = &mut this.code;
            let next = code.add(row, Val::Int(1));
            let [first, following] =
                [row, next].map(|at| code.load_at(Type::Int, self.changes.coordinates, at));
            let (inner, last) = (code.less(next, len), code.subtract(following, gap));
            let (last, bits) =
                (code.select(inner, last, end), code.load_at(Type::Int, self.changes.atoms, row));
            code.store_at(table.first, row, first);
            code.store_at(table.last, row, last);
            code.store_at(table.bits, row, bits);
            code.store_at(table.change, row, row);
        });
        let (open, first) = (emitter.code.not(sequel), emitter.code.add(now, gap));
        let future = Future { open, first, steps };
        Rows { goal: &self.goal, table, spare, len, steps: self.changes.steps, future }
    }

    /// The first and the last coordinate in the goal's own window.
    fn window(&self, code: &mut Code) -> [Val; 2] {
        let window = self.goal.until.window;
        let origin =
            if window.timed { code.load(Type::Int, self.origin) } else { Val::Int(self.goal.skip) };
        let ends = [
            window.least + i64::from(window.open_below),
            window.greatest - i64::from(window.open_above),
        ];
        ends.map(|end| code.add(origin, Val::Int(end)))
    }

    /// The outcome, and the oldest change that it can still depend on.
    fn judge(
        &self,
        emitter: &mut Emitter,
        rows: &Rows,
        [opens, closes]: [Val; 2],
        changes: Val,
    ) -> (Val, Val) {
        let Until { left, right, window } = &self.goal.until;
        let code = &mut emitter.code;
        // Each pair is for the unhopeful and the hopeful reading.
        let met = [0, 0].map(|initial| variable(code, Val::Int(initial)));
        let unbroken = [1, 1].map(|initial| variable(code, Val::Int(initial)));
        let newest = code.subtract(changes, Val::Int(1));
        let oldest = variable(code, newest);
        emitter.for_each(Val::Int(0), rows.len, |this, row| {
            let code = &mut this.code;
            let (bits, [first, last]) = (rows.bits(code, row), rows.extent(code, *window, row));
            let inside = [code.at_most(opens, last), code.at_most(first, closes)];
            let begins_inside = [code.at_most(opens, first), rows.is_closed(code, row)];
            let (inside, begins_inside) = (all(code, inside), all(code, begins_inside));
            for (reading, hopeful) in [false, true].into_iter().enumerate() {
                let (leads_on, is_goal) =
                    (left.holds(code, bits, hopeful), right.holds(code, bits, hopeful));
                let (reachable, so_far) =
                    (code.or(leads_on, begins_inside), code.get(unbroken[reading]));
                let hit = all(code, [so_far, inside, reachable, is_goal]);
                let (any, every) = (code.or(met[reading], hit), code.and(so_far, leads_on));
                code.set(met[reading], any);
                code.set(unbroken[reading], every);
            }
            let (doubtful, change) =
                (code.not(unbroken[0]), code.load_at(Type::Int, rows.table.change, row));
            let (matters, older) = (code.or(met[1], doubtful), code.min(oldest, change));
            let kept = code.select(matters, older, oldest);
            code.set(oldest, kept);
        });
        let code = &mut emitter.code;
        let in_time = code.at_most(rows.frontier(*window), closes);
        let later = all(code, [rows.future.open, in_time, unbroken[1]]);
        let possible = code.or(met[1], later);
        let otherwise = code.select(possible, Val::Int(0), Val::Int(FAILS));
        (code.select(met[0], Val::Int(HOLDS), otherwise), code.get(oldest))
    }

    /// Drops the changes before `oldest`, and gives the number left.
    fn forget(&self, emitter: &mut Emitter, oldest: Val, len: Val) -> Val {
        let Changes { coordinates, atoms, steps, .. } = self.changes;
        let left = emitter.code.subtract(len, oldest);
        emitter.code.store(self.changes.len, left);
        emitter.when(oldest, |this| {
            this.for_each(Val::Int(0), left, |this, to| {
                let from = this.code.add(to, oldest);
                for column in [coordinates, atoms, steps].into_iter().filter(|span| span.len > 0) {
                    let value = this.code.load_at(Type::Int, column, from);
                    this.code.store_at(column, to, value);
                }
            });
        });
        left
    }

    /// Sets [`Self::wake`], which starts as 0.
    fn schedule(&self, emitter: &mut Emitter, len: Val, window: [Val; 2], frontier: Val) {
        let Some(distances) = self.goal.distances() else { return };
        let wake = variable(&mut emitter.code, Val::Int(LAST));
        let consider = |code: &mut Code, from: Val| {
            for &distance in &distances {
                let point = code.add(from, Val::Int(distance));
                let (ahead, sooner) = (code.at_most(frontier, point), code.min(wake, point));
                let least = code.select(ahead, sooner, wake);
                code.set(wake, least);
            }
        };
        let code = &mut emitter.code;
        match self.goal.tick {
            None => window.into_iter().for_each(|end| consider(code, end)),
            Some(_) if self.goal.until.window.timed => {
                // The instants at the ends, whether or not they are inside.
                for end in [window[0], code.add(window[1], Val::Int(1))] {
                    let instant = code.int(IntOp::And, end, Val::Int(!1));
                    consider(code, instant);
                }
            }
            Some(_) => {}
        }
        emitter.for_each(Val::Int(0), len, |this, change| {
            let from = this.code.load_at(Type::Int, self.changes.coordinates, change);
            consider(&mut this.code, from);
        });
        // One step before the frontier gets there, or early enough for any rounding of the time.
        let code = &mut emitter.code;
        let mut wake = code.subtract(wake, Val::Int(1));
        if let Some(tick) = self.goal.tick {
            wake = code.real_of(wake);
            wake = code.multiply(wake, Val::Real(tick / 2.0 * (1.0 - 1e-12)));
        }
        code.store(self.wake, wake);
    }
}
