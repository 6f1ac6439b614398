//! Taking in one message, whichever provider it came from.

use base64::{Engine, engine::general_purpose::STANDARD};

use super::{Agent, letters, mailbox::Fault, messages::MessageState, mime::Mail, sync};
use crate::{
    access::{Permitted, need},
    audit::Change,
    certificates::{self, Reading, Verdict},
    checklists,
    clock::DAY,
    contracts::{
        self, ContractInput,
        documents::{self, File},
        names,
    },
    db::sql,
    error::{Error, Result},
    ids::{ContractId, MessageId},
    state::App,
    text,
    web::Upload,
};

/// Strangers can make the agent create contracts, so they can make it create only so many in a day.
const MAX_NEW_CONTRACTS: i64 = 200;
/// A vendor may have several contracts, and one certificate serves them all.
const MAX_MATCHES: usize = 10;

/// What a message led to.
#[derive(Default)]
pub struct Filed {
    /// Those that it gave a certificate, each with whether that counts without a person's look.
    pub contracts: Vec<(ContractId, bool)>,
    /// Why each of its other files is of no use.
    pub unusable: Vec<String>,
    /// The contracts whose contact address it comes from, with their vendors.
    pub senders: Vec<(ContractId, String)>,
    said: Vec<String>,
}

/// False if the agent has been told to rest meanwhile.
pub async fn take(app: &App, agent: &Agent, id: MessageId, raw: Vec<u8>) -> Result<bool, Fault> {
    let mut mail: Mail = app
        .isolated
        .json("mail", &raw)
        .await?
        .ok_or_else(|| Fault::Final("It cannot be read as an e-mail.".into()))?;
    drop(raw);
    app.store(sql!(
        "update messages set sender = $2, subject = $3 where id = $1",
        id,
        mail.sender,
        mail.subject
    ))
    .await?;
    let seen = sql!(
        "select 1 from messages where team_id = $1 and fingerprint = $2",
        agent.team_id,
        mail.fingerprint
    );
    let is_new = !seen.clone().exists(&mut app.read().await?).await?;
    let (started, mut files) = (std::time::Instant::now(), Vec::new());
    // A bounce carries the returned message's files.
    for (name, bytes) in std::mem::take(&mut mail.files).into_iter().filter(|_| is_new && !mail.is_bounce) {
        let file = File::check(Upload { name, bytes: STANDARD.decode(bytes).map_err(Error::internal)? })
            .map_err(Fault::Final)?;
        let reading = match started.elapsed().as_secs() {
            ..120 => certificates::read(&app.isolated, &file.bytes).await?,
            _ => Reading::unusable("It was not read, as the message’s other files took too long."),
        };
        files.push((file, reading));
    }

    let Some((mut change, team)) = sync::begin(app, agent).await? else { return Ok(false) };
    if !sql!("select 1 from messages where id = $1 and state = 'waiting'", id).exists(&mut change).await? {
        return Ok(true);
    }
    let mut filed = Filed::default();
    let (state, outcome) = if seen.exists(&mut change).await? {
        (MessageState::Repeat, "The same message has been dealt with.".into())
    } else if mail.is_bounce {
        (MessageState::Ignored, "It is a report on delivery.".into())
    } else {
        filed.file_all(&mut change, &team, agent, &mail, files).await?;
        letters::reply(&mut change, &team, agent, (id, &mail), &filed).await?;
        let said = [&filed.said[..], &filed.unusable].concat().join(" ");
        let state = if filed.contracts.is_empty() { MessageState::Ignored } else { MessageState::Taken };
        (
            state,
            if said.is_empty() {
                "It has no PDF, and no picture of a page.".into()
            } else {
                text::shorten(&said, 1_000)
            },
        )
    };
    let (contract, fingerprint) = (
        filed.contracts.first().map(|(id, _)| *id),
        (state != MessageState::Repeat).then_some(&mail.fingerprint),
    );
    sql!(
        "update messages set state = $2, outcome = $3, contract_id = $4, fingerprint = $5 where id = $1",
        id,
        state,
        outcome,
        contract,
        fingerprint
    )
    .run(&mut change)
    .await?;
    change.commit().await?;
    Ok(true)
}

impl Filed {
    async fn file_all(
        &mut self,
        change: &mut Change,
        team: &Permitted<need::Member>,
        agent: &Agent,
        mail: &Mail,
        files: Vec<(File, Reading)>,
    ) -> Result<()> {
        self.unusable.clone_from(&mail.passed_over);
        if !mail.is_forged {
            self.senders = contracts::with_contact(change, team.id, &mail.sender).await?;
        }
        let (editor, from) =
            (team.require()?, if mail.sender.is_empty() { "an unknown sender" } else { &mail.sender });
        for (file, mut reading) in files {
            if reading.verdict == Verdict::Unusable {
                self.unusable.push(format!("{}: {}", file.name, reading.warnings.join(" ")));
                // A vendor's file that would not even open may yet be the certificate.
                if let ([(only, _)], 0) = (&self.senders[..], reading.pages) {
                    documents::add(change, &editor, *only, &file, Some((&reading, from))).await?;
                }
                continue;
            }
            let insured = reading.certificate.insured.clone();
            let is_insured = |vendor: &str| {
                insured.as_ref().is_some_and(|insured| names::same(vendor, insured) == Some(true))
            };
            let mut matches: Vec<_> =
                self.senders.iter().filter(|(_, vendor)| is_insured(vendor)).cloned().collect();
            if matches.is_empty() {
                reading.held = true;
                reading.doubt(match (mail.is_forged, self.senders.is_empty()) {
                    (true, _) => {
                        format!("It claims to come from {from}, but failed the mail server’s checks.")
                    }
                    (_, true) => {
                        format!("It was mailed by {from}, which is not this contract’s contact address.")
                    }
                    _ => format!(
                        "It was mailed by {from}, but does not name that sender’s vendor as the insured."
                    ),
                });
                matches = self.home_for(change, team, agent, &file, insured.as_deref(), from).await?;
            }
            for (contract, vendor) in matches.into_iter().take(MAX_MATCHES) {
                let (_, is_new) =
                    documents::add(change, &editor, contract, &file, Some((&reading, from))).await?;
                self.said.push(match (is_new, reading.verdict) {
                    (false, _) => format!("{vendor} had {} already.", file.name),
                    (_, Verdict::Clear) => format!("{} went to {vendor}.", file.name),
                    _ => format!("{} went to {vendor}, for review.", file.name),
                });
                if self.contracts.iter().all(|(known, _)| *known != contract) {
                    self.contracts.push((contract, !reading.held));
                }
            }
        }
        Ok(())
    }

    /// For a certificate that its sender does not vouch for. A new contract gets no contact address,
    /// or the stranger's next mail would count as the vendor's.
    async fn home_for(
        &self,
        change: &mut Change,
        team: &Permitted<need::Member>,
        agent: &Agent,
        file: &File,
        insured: Option<&str>,
        from: &str,
    ) -> Result<Vec<(ContractId, String)>> {
        let mut known = contracts::with_vendor(change, team.id, insured.unwrap_or("")).await?;
        if known.is_empty() {
            known = documents::holders_of(change, team.id, file).await?;
        }
        if known.is_empty() {
            let could_be =
                |vendor: &str| insured.is_none_or(|insured| names::same(vendor, insured) != Some(false));
            known.extend(
                self.senders.iter().find(|(_, vendor)| self.senders.len() == 1 || could_be(vendor)).cloned(),
            );
        }
        if !known.is_empty() {
            return Ok(known);
        }
        let today = sql!(
            "select count(distinct contract_id) from messages where team_id = $1 and created_at > $2",
            team.id,
            change.now - DAY
        );
        if today.value::<i64>(change).await? >= MAX_NEW_CONTRACTS {
            return Err(Error::rule(
                "too_many_contracts",
                format!(
                    "Mail has reached {MAX_NEW_CONTRACTS} contracts in a day, so no new one was made. Retry it tomorrow."
                ),
            ));
        }
        let mut checklist = agent.processing.0.checklist;
        if let Some(id) = checklist {
            checklist =
                checklists::with_items(change, team.id, id).await?.0.archived_at.is_none().then_some(id);
        }
        let vendor = Some(text::tidy_line(insured.unwrap_or(""), 200))
            .filter(|name| !name.is_empty())
            .unwrap_or_else(|| text::tidy_line(&format!("From {from}"), 200));
        let id = contracts::create_in(
            change,
            &team.require()?,
            &ContractInput { vendor: vendor.clone(), checklist, ..Default::default() },
        )
        .await?;
        Ok(vec![(id, vendor)])
    }
}
