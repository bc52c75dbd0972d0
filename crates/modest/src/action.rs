//! Alphabets, renaming, and who synchronises with whom in a `par`.

use std::collections::BTreeSet;

use jasmc_network::quoted;
use jasmc_syntax::{Error, Result};
use rustc_hash::FxHashSet;

use crate::ast::{
    ActionId, ActionKind, ActionUse, Behaviour, Direction, File, ProcessId, Renaming, Statement,
    StatementId,
};
use crate::limits::{Allowance, MAX_NESTING, too_deep};

/// An action, or one half of a binary or broadcast action.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Label {
    pub action: ActionId,
    pub direction: Direction,
}

pub type Alphabet = BTreeSet<Label>;

/// What a behaviour offers to its partners in a `par`. `None` is a silent step.
pub struct Component<T> {
    pub alphabet: Alphabet,
    pub offers: Vec<(Option<Label>, T)>,
}

/// The actions of a file.
#[derive(Clone, Copy)]
pub struct Actions<'f> {
    pub file: &'f File,
    pub allowance: &'f Allowance,
}

impl Actions<'_> {
    pub fn kind(self, label: Label) -> ActionKind {
        self.file.actions[label.action].kind
    }

    pub fn is_broadcast_receive(self, label: Label) -> bool {
        self.kind(label) == ActionKind::Broadcast && label.direction == Direction::Receive
    }

    pub fn name(self, label: Label) -> String {
        let mark = ["", "!", "?"][label.direction as usize];
        format!("{}{mark}", self.file.actions[label.action].name)
    }

    fn find(self, used: &ActionUse, statement: &Statement) -> Result<Label> {
        let scopes = || self.file.surrounding(statement.process).map(|it| &it.actions);
        let action = scopes().find_map(|it| it.get(&used.name).copied()).ok_or_else(|| {
            let known = scopes().flat_map(|it| it.keys()).map(|name| &**name);
            Error::unknown("action", &used.name, known).at(used.position)
        })?;
        Ok(Label { action, direction: used.direction })
    }

    /// The label of a step.
    pub fn label(self, used: &ActionUse, step: &Statement) -> Result<Label> {
        let label = self.find(used, step)?;
        let cause = match (self.kind(label), label.direction) {
            (ActionKind::Plain, Direction::Both) => return Ok(label),
            (ActionKind::Plain, _) => {
                "is neither binary nor broadcast, so it takes no \"!\" or \"?\""
            }
            (_, Direction::Both) => "is binary or broadcast, so it needs \"!\" or \"?\"",
            _ => return Ok(label),
        };
        Err(Error::model(format!("the action {} {cause}", quoted(&used.name))).at(step.position))
    }

    /// What a `relabel`, `hide`, `restrict` or `extend` makes of a label. `None` if it forbids it.
    pub fn rename(
        self,
        label: Option<Label>,
        statement: &Statement,
    ) -> Result<Option<Option<Label>>> {
        let (Some(label), Behaviour::Rename(renaming, _)) = (label, &statement.kind) else {
            return Ok(Some(label));
        };
        let is_meant = |used: &ActionUse| {
            // A bare name means both halves too, unless it forbids their meeting.
            let is_whole =
                used.direction == Direction::Both && !matches!(renaming, Renaming::Restrict(_));
            let own = self.find(used, statement)?;
            Ok(own == label || own.action == label.action && is_whole)
        };
        let any = |list: &[ActionUse]| {
            list.iter().try_fold(false, |any, it| Ok::<_, Error>(is_meant(it)? || any))
        };
        match renaming {
            Renaming::Hide(hidden) if any(hidden)? => return Ok(Some(None)),
            Renaming::Restrict(forbidden) if any(forbidden)? => return Ok(None),
            Renaming::Relabel(pairs) => {
                for (old, new) in pairs {
                    if is_meant(old)? {
                        return self.relabelled(label, new, statement).map(Some);
                    }
                }
            }
            _ => {}
        }
        Ok(Some(Some(label)))
    }

    fn relabelled(
        self,
        label: Label,
        new: &ActionUse,
        statement: &Statement,
    ) -> Result<Option<Label>> {
        if &*new.name == "tau" {
            return Ok(None);
        }
        let renamed = Label { direction: label.direction, ..self.find(new, statement)? };
        if self.kind(renamed) != self.kind(label) {
            let cause =
                format!("{} is relabelled by an action of another kind", quoted(&self.name(label)));
            return Err(Error::model(cause).at(new.position));
        }
        Ok(Some(renamed))
    }

    /// The alphabet of a renaming statement whose body has `inner`.
    pub fn rename_alphabet(self, inner: &Alphabet, statement: &Statement) -> Result<Alphabet> {
        let mut alphabet = Alphabet::new();
        for &label in inner {
            alphabet.extend(self.rename(Some(label), statement)?.flatten());
        }
        if let Behaviour::Rename(Renaming::Extend(added), _) = &statement.kind {
            for used in added {
                alphabet.insert(self.find(used, statement)?);
            }
        }
        Ok(alphabet)
    }

    /// Every action in the text of a statement and of the processes that it can call, except for
    /// those that these declare.
    pub fn alphabet(self, statement: StatementId) -> Result<Alphabet> {
        self.alphabet_below(statement, &mut Vec::new())
    }

    /// `open` has the statements whose alphabets wait for this one. A call of one adds nothing.
    fn alphabet_below(self, root: StatementId, open: &mut Vec<StatementId>) -> Result<Alphabet> {
        if open.len() == MAX_NESTING as usize {
            return Err(too_deep().at(self.file.statements[root].position));
        }
        let mut alphabet = Alphabet::new();
        if open.contains(&root) {
            return Ok(alphabet);
        }
        open.push(root);
        let (mut pending, mut called) = (vec![root], FxHashSet::<ProcessId>::default());
        while let Some(id) = pending.pop() {
            self.allowance.charge(1)?;
            let statement = &self.file.statements[id];
            match &statement.kind {
                Behaviour::Rename(_, body) => {
                    alphabet.append(
                        &mut self.rename_alphabet(&self.alphabet_below(*body, open)?, statement)?,
                    );
                    continue;
                }
                Behaviour::Step(Some(used), _) => alphabet.extend([self.label(used, statement)?]),
                Behaviour::Call(name, _) => {
                    let callee = self.file.callee(statement, name)?;
                    let process = &self.file.processes[callee];
                    let body = process.behaviour.filter(|_| called.insert(callee));
                    match body.filter(|_| !process.actions.is_empty()) {
                        Some(body) => {
                            let is_shared =
                                |it: &Label| process.actions.values().all(|&own| own != it.action);
                            alphabet.extend(
                                self.alphabet_below(body, open)?.into_iter().filter(is_shared),
                            );
                        }
                        None => pending.extend(body),
                    }
                }
                _ => {}
            }
            pending.extend(statement.kind.parts());
        }
        open.pop();
        Ok(alphabet)
    }

    /// What a `par` of these components offers. `join` makes one offer of two that are taken
    /// together.
    pub fn compose<T: Clone>(
        self,
        components: &[Component<T>],
        join: impl Fn(&T, &T) -> Result<T>,
    ) -> Result<Vec<(Option<Label>, T)>> {
        let mut composed = Vec::new();
        for (at, component) in components.iter().enumerate() {
            let others = || components.iter().enumerate().filter(|it| it.0 != at).map(|it| it.1);
            let with = |offers: Vec<T>, partner: &Component<T>, wanted: Label| {
                let theirs = partner.offers.iter().filter(|it| it.0 == Some(wanted));
                let pairs =
                    theirs.flat_map(|(_, theirs)| offers.iter().map(move |own| (own, theirs)));
                pairs
                    .map(|(own, theirs)| self.allowance.charge(1).and_then(|()| join(own, theirs)))
                    .collect::<Result<Vec<_>>>()
            };
            let with_all = |offer: &T, wanted: Label| {
                let mut partners = others().filter(|it| it.alphabet.contains(&wanted));
                partners.try_fold(vec![offer.clone()], |offers, it| with(offers, it, wanted))
            };
            for (label, offer) in &component.offers {
                self.allowance.charge(components.len())?;
                let Some(own) = label.filter(|it| component.alphabet.contains(it)) else {
                    composed.push((*label, offer.clone()));
                    continue;
                };
                let receive = Label { direction: Direction::Receive, ..own };
                let joint = match (self.kind(own), own.direction) {
                    (ActionKind::Binary, Direction::Send) => {
                        let meeting = Some(Label { direction: Direction::Both, ..own });
                        for partner in others().filter(|it| it.alphabet.contains(&receive)) {
                            composed.extend(
                                with(vec![offer.clone()], partner, receive)?
                                    .into_iter()
                                    .map(|it| (meeting, it)),
                            );
                        }
                        vec![offer.clone()]
                    }
                    (ActionKind::Binary, _) => vec![offer.clone()],
                    (ActionKind::Broadcast, Direction::Send) => with_all(offer, receive)?,
                    // The first component with this label has made its combinations.
                    _ if components[..at].iter().any(|it| it.alphabet.contains(&own)) => Vec::new(),
                    _ => with_all(offer, own)?,
                };
                composed.extend(joint.into_iter().map(|it| (*label, it)));
            }
        }
        Ok(composed)
    }
}
