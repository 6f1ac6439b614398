create table agents (
    id integer primary key autoincrement,
    uuid text not null unique,
    team_id bigint not null unique references teams,
    inbox_email text not null unique,
    -- JSON: the provider, and how it is reached.
    account text not null,
    sealed_secret text not null,
    -- JSON: the default checklist, replies and reminders.
    processing text not null,
    enabled bigint not null default 0,
    version bigint not null default 1,
    -- Counts the mailboxes that it has had. Work on an earlier one is dropped.
    generation bigint not null default 1,
    sealed_token text,
    -- Where the last listing ended, in the provider's own terms.
    bookmark text,
    subscription_id text unique,
    subscription_expires_at bigint,
    client_state_hash text,
    -- When the subscription is next made or renewed, and why the last try failed.
    subscribe_at bigint not null default 0,
    subscription_error text,
    next_sync_at bigint not null default 0,
    -- Set while a job to sync it is queued or running.
    sync_queued_at bigint,
    -- The provider asked to be left alone till then.
    quiet_till bigint not null default 0,
    last_sync_at bigint,
    -- In a row.
    failures bigint not null default 0,
    last_error text,
    send_failures bigint not null default 0,
    send_error text
);
create index agents_due on agents (next_sync_at) where enabled = 1;

-- It outlives its agent, so that a new one on the same mailbox takes nothing twice.
create table messages (
    id integer primary key autoincrement,
    uuid text not null unique,
    team_id bigint not null references teams,
    -- A hash of the mailbox's name, and the message's id there.
    mailbox text not null,
    remote_id text not null,
    -- Of its content, by which it is known again under another id.
    fingerprint text,
    state text not null,
    attempts bigint not null default 0,
    retry_at bigint not null default 0,
    sender text not null default '',
    subject text not null default '',
    outcome text not null default '',
    contract_id bigint references contracts,
    reply text,
    created_at bigint not null,
    unique (team_id, mailbox, remote_id)
);
create index messages_by_team on messages (team_id, id);
create index messages_waiting on messages (team_id, id) where state = 'waiting';
create index messages_by_fingerprint on messages (team_id, fingerprint);
create index messages_by_time on messages (team_id, created_at);

create table reminders (
    contract_id bigint not null references contracts,
    expires text collate binary not null,
    days bigint not null,
    primary key (contract_id, expires, days)
);
