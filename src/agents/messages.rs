//! What has come into a team's inbox, and what became of each message.

use serde::Deserialize;
use sqlx::FromRow;

use super::{Agent, mailbox::Listed, queries, sync};
use crate::{
    access::{Permitted, need},
    audit::{Area, Event},
    clock::{Instant, MINUTE},
    db::{Json, Page, Window, sql, words},
    error::{Error, Result},
    ids::{ContractId, MessageId},
    secrets,
    state::App,
};

const MAX_ATTEMPTS: i64 = 8;

words! {
    MessageState {
        Waiting = "waiting" "Waiting",
        Taken = "taken" "Taken in",
        Ignored = "ignored" "No certificate",
        Repeat = "repeat" "Seen before",
        Failed = "failed" "Failed",
    }
}

#[derive(FromRow)]
pub struct Message {
    pub id: MessageId,
    pub uuid: String,
    pub(super) remote_id: String,
    pub state: MessageState,
    attempts: i64,
    pub sender: String,
    pub subject: String,
    pub outcome: String,
    pub contract_id: Option<ContractId>,
    pub contract_uuid: Option<String>,
    /// What became of the answer to it.
    pub reply: Option<String>,
    pub created_at: Instant,
}

impl Message {
    pub fn can_retry(&self) -> bool {
        matches!(self.state, MessageState::Failed | MessageState::Ignored)
    }
}

const MESSAGE: &str = "select m.*, (select uuid from contracts where id = m.contract_id) as contract_uuid";

#[derive(Default, Deserialize, schemars::JsonSchema)]
#[serde(default)]
pub struct MessageFilter {
    pub state: Option<MessageState>,
}

/// The latest first.
pub async fn list(
    team: &Permitted<need::ViewAgent>,
    filter: &MessageFilter,
    window: Window,
) -> Result<Page<Message>> {
    let all =
        sql!("from messages m where m.team_id = $1", team.id).when(" and m.state || '' = ?", filter.state);
    let page = all.page(&mut team.read().await?, MESSAGE, "m.id desc", window).await?;
    // An outcome names the contract's vendor.
    let discreet =
        |one: Message| Message { outcome: String::new(), contract_id: None, contract_uuid: None, ..one };
    Ok(page.map(|one: Message| {
        if one.contract_id.is_some() && !team.can(need::ViewContracts) { discreet(one) } else { one }
    }))
}

pub async fn retry(team: &Permitted<need::ConfigureAgent>, id: MessageId) -> Result<()> {
    let (mut change, team) = team.begin().await?;
    let message: Message = sql!("from messages m where m.id = $2 and +m.team_id = $1", team.id, id)
        .after(MESSAGE)
        .one(&mut change)
        .await?;
    let agent = queries::of_team(&mut change, team.id).await?.ok_or(Error::NotFound)?;
    let again = sql!(
        "update messages set state = 'waiting', attempts = 0, retry_at = 0, fingerprint = null where id = $1 and mailbox = $2",
        id,
        agent.mailbox_key()
    );
    if !message.can_retry() || again.run(&mut change).await? == 0 {
        return Err(Error::rule(
            "moved_on",
            "This message has been dealt with, or is in a mailbox that the agent no longer reads.",
        ));
    }
    sync::soon(&mut change, agent.id).await?;
    change.record(
        Event::new(Area::Agent, "retried", "had the e-mail agent try a message again").team(team.id).changed(
            "From",
            "",
            &message.sender,
        ),
    );
    change.commit().await
}

/// The ids and the bookmark that follows them are stored together, so none can be lost.
pub(super) async fn note(app: &App, agent: &Agent, listed: &Listed) -> Result<()> {
    let mut conn = app.write().await?;
    let moved = sql!(
        "update agents set bookmark = $3 where id = $1 and generation = $2",
        agent.id,
        agent.generation,
        listed.bookmark
    );
    if moved.run(&mut conn).await? > 0 {
        sql!(
            "insert into messages (team_id, mailbox, state, created_at, uuid, remote_id)
             select $1, $2, 'waiting', $now, value ->> 0, value ->> 1 from $3:rows where true on conflict do nothing",
            agent.team_id,
            agent.mailbox_key(),
            Json(listed.ids.iter().map(|id| (secrets::uuid(), id)).collect::<Vec<_>>()),
        )
        .run(&mut conn)
        .await?;
    }
    conn.commit().await
}

/// The attempt is counted first, so that even a message that brought the process down is given up in the end.
pub(super) async fn start_next(app: &App, agent: &Agent) -> Result<Option<Message>> {
    loop {
        let next = sql!(
            "from messages m where m.team_id = $1 and m.state = 'waiting' and m.mailbox || '' = $2 and m.retry_at <= $now order by m.id limit 1",
            agent.team_id,
            agent.mailbox_key()
        );
        let Some(message) = next.after(MESSAGE).optional::<Message>(&mut app.read().await?).await? else {
            return Ok(None);
        };
        if message.attempts < MAX_ATTEMPTS {
            return app
                .store(sql!("update messages set attempts = attempts + 1 where id = $1", message.id))
                .await
                .map(|()| Some(message));
        }
        fail(app, &message, "Taking it in was cut short again and again.", false).await?;
    }
}

/// The attempt was no fault of the message's.
pub(super) async fn put_back(app: &App, message: &Message) -> Result<()> {
    app.store(sql!("update messages set attempts = $2 where id = $1", message.id, message.attempts)).await
}

pub(super) async fn fail(app: &App, message: &Message, why: &str, may_pass: bool) -> Result<()> {
    let state = if may_pass && message.attempts + 1 < MAX_ATTEMPTS {
        MessageState::Waiting
    } else {
        MessageState::Failed
    };
    let retry_at = app.clock.now() + MINUTE / 2 * (1 << message.attempts.min(6));
    app.store(sql!(
        "update messages set state = $2, outcome = $3, retry_at = $4 where id = $1 and state = 'waiting'",
        message.id,
        state,
        why,
        retry_at
    ))
    .await
}
