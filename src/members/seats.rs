//! Counting seats. A live membership uses one, and an invitation that can still be accepted
//! reserves one.

use sqlx::FromRow;

use crate::{
    access::{self, Team, TeamKey},
    db::{Conn, Sql, sql},
    error::{Error, Result},
    text,
};

#[derive(Clone, Copy, Debug, Default, FromRow)]
pub struct Seats {
    #[sqlx(skip)]
    pub limit: Option<i64>,
    pub members: i64,
    pub reserved: i64,
    /// The team's own, expired ones included.
    pub invitations: i64,
}

impl Seats {
    pub async fn of(conn: &mut Conn, team: &Team) -> Result<Self> {
        Ok(Self { limit: team.seat_limit, ..Self::counts(team, true).one(conn).await? })
    }

    /// A `select` that more columns can follow. Without `with_reserved`, that count is 0.
    pub(super) fn counts(team: &Team, with_reserved: bool) -> Sql {
        let counts = sql!(
            concat!(
                "select ",
                access::member_count!("$1"),
                " as members, (select count(*) from invitations where team_id = $1) as invitations, "
            ),
            team.id
        );
        if !with_reserved {
            counts.push("0 as reserved")
        } else if team.is_site() {
            // An invitation to any team will need a licence, unless that person has one.
            counts.with(
                "(select count(distinct i.email) from open_invitations i
                  where i.organization_id = ? and i.open_until > $now and not exists (
                      select 1 from users u join memberships m on m.user_id = u.id
                      where u.email = i.email and m.team_id = $1 and m.live_until > $now)) as reserved",
                team.organization_id,
            )
        } else {
            counts.push("(select count(*) from open_invitations where team_id = $1 and open_until > $now) as reserved")
        }
    }

    pub fn taken(&self) -> i64 {
        self.members + self.reserved
    }

    /// “3 of 5 seats”, or “3 seats” where there is no limit.
    pub fn in_words(&self) -> String {
        match self.limit {
            Some(limit) => format!("{} of {}", text::grouped(self.taken()), text::count(limit, "seat")),
            None => text::count(self.taken(), "seat"),
        }
    }

    /// Someone's own reservation is not counted against them. Nor, if the limit was lowered, are
    /// other people's: the first to accept get what there is.
    fn has_room(&self, reserved: bool) -> bool {
        self.limit.is_none_or(|limit| limit > if reserved { self.members } else { self.taken() })
    }

    fn note(&mut self, claim: Claim, as_member: bool) {
        if claim != Claim::Seated {
            self.members += i64::from(as_member);
            self.reserved += i64::from(!as_member) - i64::from(claim == Claim::Reserved);
        }
    }

    fn reservations(&self) -> String {
        match self.reserved {
            0 => String::new(),
            reserved => format!(", counting {}", text::count(reserved, "invitation")),
        }
    }
}

/// What someone already has in a team.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Claim {
    Nothing,
    Reserved,
    Seated,
}

impl Claim {
    pub fn of(seated: bool, reserved: bool) -> Self {
        match (seated, reserved) {
            (true, _) => Self::Seated,
            (false, true) => Self::Reserved,
            (false, false) => Self::Nothing,
        }
    }
}

/// The seats of a team and the licences of its organisation, which a newcomer needs one each of.
pub struct Room {
    pub site: Team,
    name: String,
    seats: Seats,
    licenses: Seats,
}

impl Room {
    /// Counts nothing where there is no limit.
    pub async fn of(conn: &mut Conn, team: &Team) -> Result<Self> {
        let site = access::queries::team(conn, TeamKey::SiteOf(team.organization_id)).await?;
        let mut room =
            Self { name: team.name.clone(), seats: Seats::default(), licenses: Seats::default(), site };
        if team.seat_limit.is_some() && !team.is_site() {
            room.seats = Seats::of(conn, team).await?;
        }
        if room.site.seat_limit.is_some() {
            room.licenses = Seats::of(conn, &room.site).await?;
        }
        Ok(room)
    }

    pub fn seat(&mut self, in_team: Claim, in_site: Claim) -> Result<()> {
        self.take(in_team, in_site, true)
    }

    pub fn reserve(&mut self, in_team: Claim, in_site: Claim) -> Result<()> {
        self.take(in_team, in_site, false)
    }

    fn take(&mut self, in_team: Claim, in_site: Claim, as_member: bool) -> Result<()> {
        if in_site != Claim::Seated {
            super::door::must_be_open(&self.site)?;
        }
        let fits = |seats: &Seats, claim| match claim {
            Claim::Seated => true,
            Claim::Reserved => !as_member || seats.has_room(true),
            Claim::Nothing => seats.has_room(false),
        };
        if !fits(&self.seats, in_team) {
            let (name, seats, invitations) = (&self.name, self.seats.in_words(), self.seats.reservations());
            let message = format!("{name} is full: {seats}{invitations}. Raise the limit or remove someone.");
            return Err(Error::rule("team_full", message));
        }
        if !fits(&self.licenses, in_site) {
            let (name, seats, invitations) =
                (&self.site.name, self.licenses.in_words(), self.licenses.reservations());
            let message = format!(
                "No licence is free: the site team, {name}, is full at {seats}{invitations}. \
                 A superuser can raise its limit or remove someone from it."
            );
            return Err(Error::rule("team_full", message));
        }
        self.seats.note(in_team, as_member);
        self.licenses.note(in_site, as_member);
        Ok(())
    }
}
