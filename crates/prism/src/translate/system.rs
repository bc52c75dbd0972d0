//! The composition of the modules, as synchronisation vectors.

use std::collections::BTreeMap;
use std::mem;

use jasmc_network::{SyncVector, quoted};
use jasmc_syntax::{Context, Error, Name, Position, Result};
use rustc_hash::{FxHashMap, FxHashSet};

use super::module::Modules;
use crate::expand::Expander;
use crate::program::{Composition, Identifier};

/// The modules that fire together, each with its own action.
type Participants = Vec<(usize, usize)>;

/// A part of the system.
#[derive(Default)]
struct Process {
    /// Its alphabet, with the ways to take each action. An action without a way blocks partners.
    visible: BTreeMap<usize, Vec<Participants>>,
    /// The ways to take an action that was hidden.
    hidden: Vec<Participants>,
}

#[derive(Default)]
pub(super) struct System {
    pub actions: Vec<Name>,
    pub syncs: Vec<SyncVector>,
    indices: FxHashMap<Name, usize>,
    /// For the first participant of each vector, the action that the vector results in. A module's
    /// action is the first either in all of its vectors or in none, and they have one result.
    leaders: FxHashMap<(usize, usize), Option<usize>>,
}

impl System {
    /// Without a `system` block, all modules synchronise on the actions that they share.
    pub fn new(
        modules: &Modules,
        block: Option<(Vec<Composition>, Option<Position>)>,
        expander: &mut Expander,
    ) -> Result<Self> {
        let (steps, position) = block.unwrap_or_else(|| {
            let step = |it: &super::module::Instance| {
                [Composition::Module(it.name.clone()), Composition::Parallel(None)]
            };
            let mut steps: Vec<_> = modules.0.iter().flat_map(step).collect();
            steps.remove(1);
            (steps, None)
        });
        let mut system = Self::default();
        let Process { visible, hidden } = system.compose(modules, steps, expander).at(position)?;
        let visible = visible.into_iter().map(|(action, ways)| (Some(action), ways));
        for (result, ways) in visible.chain([(None, hidden)]) {
            for mut participants in ways {
                system.leaders.insert(participants[0], result);
                participants.sort_unstable();
                system.syncs.push(SyncVector { participants, result });
            }
        }
        Ok(system)
    }

    /// The position of an action that some module has.
    pub fn action(&self, name: &str) -> usize {
        self.indices[name]
    }

    pub fn has_action(&self, name: &str) -> bool {
        self.indices.contains_key(name)
    }

    /// The action under which a module's commands earn transition rewards, where `Some(None)`
    /// stands for `[]`. A transition earns them once, so only one of its participants has one.
    pub fn rewarded_as(&self, module: usize, action: Option<usize>) -> Option<Option<&Name>> {
        let Some(action) = action else { return Some(None) };
        Some(self.leaders.get(&(module, action))?.map(|result| &self.actions[result]))
    }

    fn intern(&mut self, name: &Name) -> usize {
        if let Some(&index) = self.indices.get(name) {
            return index;
        }
        self.indices.insert(name.clone(), self.actions.len());
        self.actions.push(name.clone());
        self.actions.len() - 1
    }

    fn known(&self, Identifier { name, position }: &Identifier) -> Result<usize> {
        let unknown = || Error::unknown("action", name, self.actions.iter().map(|it| &**it));
        self.indices.get(name).copied().ok_or_else(unknown).at(*position)
    }

    fn compose(
        &mut self,
        modules: &Modules,
        steps: Vec<Composition>,
        expander: &mut Expander,
    ) -> Result<Process> {
        let mut unused = FxHashMap::default();
        for (index, module) in modules.0.iter().enumerate() {
            let way = |action| (action, vec![vec![(index, action)]]);
            let visible = module.actions().map(|name| way(self.intern(name))).collect();
            unused.insert(&module.name.name, Some(Process { visible, hidden: Vec::new() }));
        }
        let mut stack: Vec<Process> = Vec::new();
        for step in steps {
            let mut operand =
                || stack.pop().expect("the grammar puts operands before their operator");
            let process = match step {
                Composition::Module(Identifier { name, position }) => match unused.get_mut(&name) {
                    Some(process) => process.take().ok_or_else(|| {
                        Error::model(format!("the system names the module {} twice", quoted(&name)))
                    }),
                    None => Err(Error::unknown("module", &name, unused.keys().map(|it| &***it))),
                }
                .at(position)?,
                Composition::Parallel(listed) => {
                    let known = |listed: Vec<_>| listed.iter().map(|it| self.known(it)).collect();
                    let (right, left) = (operand(), operand());
                    left.parallel(right, listed.map(known).transpose()?, expander)?
                }
                Composition::Hide(actions) => {
                    let mut process = operand();
                    for action in &actions {
                        let ways = process.visible.remove(&self.known(action)?);
                        process.hidden.extend(ways.into_iter().flatten());
                    }
                    process
                }
                Composition::Rename(pairs) => {
                    let (mut process, mut moved) = (operand(), Vec::new());
                    for (old, new) in &pairs {
                        let ways = process.visible.remove(&self.known(old)?);
                        moved.push((self.intern(&new.name), ways));
                    }
                    for (action, ways) in moved {
                        ways.into_iter().for_each(|ways| {
                            process.visible.entry(action).or_default().extend(ways)
                        });
                    }
                    process
                }
            };
            stack.push(process);
        }
        match modules.0.iter().find(|module| unused[&module.name.name].is_some()) {
            Some(module) => Err(Error::model(format!(
                "the system leaves out the module {}",
                quoted(&module.name.name)
            ))),
            None => Ok(stack.pop().unwrap_or_default()),
        }
    }
}

impl Process {
    /// Two processes side by side, which synchronise on the `listed` actions, or else on those in
    /// both alphabets.
    fn parallel(
        mut self,
        right: Self,
        listed: Option<FxHashSet<usize>>,
        expander: &mut Expander,
    ) -> Result<Self> {
        for action in listed.iter().flatten().filter(|action| !right.visible.contains_key(action)) {
            self.visible.entry(*action).and_modify(Vec::clear);
        }
        for (action, ways) in right.visible {
            let shared = || self.visible.contains_key(&action);
            let synchronises =
                listed.as_ref().map_or_else(shared, |listed| listed.contains(&action));
            let own = self.visible.entry(action).or_default();
            expander.charge(ways.len())?;
            if !synchronises {
                own.extend(ways);
                continue;
            }
            for mut left in mem::take(own) {
                for (index, right) in ways.iter().enumerate() {
                    let is_last = index + 1 == ways.len();
                    expander.charge(right.len() + if is_last { 0 } else { left.len() })?;
                    let mut both = if is_last { mem::take(&mut left) } else { left.clone() };
                    both.extend(right);
                    own.push(both);
                }
            }
        }
        self.hidden.extend(right.hidden);
        Ok(self)
    }
}
