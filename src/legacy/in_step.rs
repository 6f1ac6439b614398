//! Making a group's limits say what its definition says.

use std::collections::HashMap;

use super::{Definition, Group};
use crate::{
    access::need,
    audit::Change,
    db::{Json, sql},
    error::Result,
    ids::{LimitId, UserId},
    limits::{
        self, Heirs, Keeper, Terms,
        holders::{self, Swap},
        services,
    },
    spending,
};

/// Limits that several personal groups are to share, by [`Definition::key`], once they are made.
pub(super) type Merged = HashMap<String, Option<LimitId>>;

/// A limit that the group shares with others is never changed: its members move to a copy, with
/// what they have spent.
pub(super) async fn keep_in_step(
    change: &mut Change,
    keeper: &Keeper,
    group: &mut Group,
    new: Definition,
    merged: &mut Merged,
) -> Result<()> {
    let members: Vec<UserId> =
        sql!("select user_id from old_group_members where group_id = $1", group.id).column(change).await?;
    if new.putable {
        services::add_categories(change, "taxi", &new.classes).await?;
    }
    let (mut ids, mut gained) = ([None, None], Vec::new());
    for (place, id) in ids.iter_mut().enumerate() {
        let slot = Slot::open(change, keeper, group, place).await?;
        *id = slot.fill(change, &new, merged).await?;
        match &group.limits[place] {
            None => gained.extend(*id),
            Some(saved) if Some(saved.id) == *id => {}
            Some(saved) => slot.hand_over(change, &members, saved.id, *id).await?,
        }
    }
    let present = sql!("select id from users where id in $1:ids and state <> 'archived'", Json(&members));
    let swaps: Vec<_> =
        present.column(change).await?.into_iter().map(|user| Swap::between(user, &[], &gained)).collect();
    holders::swap_all(change, keeper, &swaps).await?;
    let update =
        "update old_groups set definition = $2, taxi_limit_id = $3, eats_limit_id = $4 where id = $1";
    sql!(update, group.id, Json(&new), ids[0], ids[1]).run(change).await?;
    group.definition = new;
    Ok(())
}

/// A group's place for a limit: for taxi, or for meals.
struct Slot<'a> {
    keeper: &'a Keeper,
    group: &'a Group,
    place: usize,
    /// Whether another group has the limit that is there now.
    is_shared: bool,
}

impl<'a> Slot<'a> {
    async fn open(change: &mut Change, keeper: &'a Keeper, group: &'a Group, place: usize) -> Result<Self> {
        let sharers = "select 1 from old_groups where organization_id = $1 and id <> $2 and (taxi_limit_id = $3 or eats_limit_id = $3)";
        let is_shared = match &group.limits[place] {
            Some(saved) => sql!(sharers, keeper.organization.id, group.id, saved.id).exists(change).await?,
            None => false,
        };
        Ok(Self { keeper, group, place, is_shared })
    }

    /// The limit that belongs here under `new`: the one that was, perhaps changed, or another, or none.
    async fn fill(
        &self,
        change: &mut Change,
        new: &Definition,
        merged: &mut Merged,
    ) -> Result<Option<LimitId>> {
        let Self { keeper, group, place, is_shared } = *self;
        let (saved, currency) = (group.limits[place].as_ref(), keeper.organization.currency);
        let (typed, is_renamed) =
            (saved.map(|limit| limit.terms.typed(currency)), new.name != group.definition.name);
        let Some(mut input) = new.limit(place, typed, is_renamed, currency) else { return Ok(None) };
        if let Some(own) = saved.filter(|_| !is_shared) {
            limits::update_in(change, keeper, own.id, |_, _| (new.owner(), input)).await?;
            return Ok(Some(own.id));
        }
        let terms = Terms::check(change, &keeper.organization, &input).await?.0;
        let share = merged.get_mut(&new.key(place));
        let same = saved.filter(|saved| {
            saved.owner == new.owner() && terms == Terms { name: terms.name.clone(), ..saved.terms.clone() }
        });
        if let Some(id) = same.map(|saved| saved.id).or(share.as_deref().copied().flatten()) {
            return Ok(Some(id));
        }
        if share.is_some() || saved.is_some() {
            input.name = new.name_for(place, saved.is_some(), currency);
        }
        let made = limits::create_in(change, keeper, new.owner(), &input, Some(&group.code)).await?;
        if let Some(share) = share {
            *share = Some(made);
        }
        Ok(Some(made))
    }

    /// Moves the members from one limit to another or to none, and deletes the first if that leaves it unused.
    async fn hand_over(
        &self,
        change: &mut Change,
        members: &[UserId],
        from: LimitId,
        to: Option<LimitId>,
    ) -> Result<()> {
        if let Some(copy) = to {
            spending::carry_over(change, from, copy, members).await?;
        }
        let swaps: Vec<_> = members.iter().map(|user| Swap::between(*user, &[from], to.as_slice())).collect();
        holders::swap_all(change, self.keeper, &swaps).await?;
        if !self.is_shared && limits::find::<need::ViewLimits>(change, self.keeper, from).await?.holders == 0
        {
            limits::delete_in(change, self.keeper, from, Heirs::Unassigned).await?;
        }
        Ok(())
    }
}
