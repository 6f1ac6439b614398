alter table organizations add column requires_second_factor bigint not null default 0;
alter table organizations add column requires_sign_on bigint not null default 0;

-- What a session has shown besides, or instead of, a password.
alter table sessions add column by_provider bigint not null default 0;
alter table sessions add column with_second_factor bigint not null default 0;

alter table users add column sealed_totp text;
-- The latest 30-second step whose code has been used.
alter table users add column totp_step bigint not null default 0;

create table recovery_codes (
    user_id bigint not null references users,
    code_hash text not null,
    primary key (user_id, code_hash)
);

create table sign_on_providers (
    organization_id bigint primary key references organizations,
    issuer text not null,
    client_id text not null,
    sealed_secret text not null,
    enabled bigint not null,
    creates_users bigint not null,
    trusts_addresses bigint not null,
    version bigint not null default 1
);

create table sign_on_domains (
    domain text primary key,
    organization_id bigint not null references organizations
);

create table identities (
    organization_id bigint not null references organizations,
    issuer text not null,
    subject text not null,
    user_id bigint not null references users,
    primary key (organization_id, issuer, subject),
    unique (user_id, issuer)
);

-- In lower case: the username, or else the address, or else the phone.
alter table users add column username_key text collate binary not null default '';
update users set username_key = lower(coalesce(username, email, phone, ''));
create index users_by_username on users (organization_id, username_key);
create index users_by_external_id on users (external_id) where external_id is not null;

-- What a provider last said of a person, as JSON, and what Muster then held of them.
create table scim_users (
    user_id bigint primary key references users,
    document text not null,
    held text not null,
    several_emails bigint not null
);
create index scim_users_with_several_emails on scim_users (user_id) where several_emails = 1;

alter table teams add column external_id text;

create table webhooks (
    id integer primary key autoincrement,
    organization_id bigint not null references organizations,
    url text not null,
    sealed_secret text not null,
    -- Codes between spaces. Empty stands for all.
    areas text not null,
    enabled bigint not null,
    -- When the job that delivers for it is due. One that is due at another time has been superseded.
    wakes_at bigint,
    version bigint not null default 1
);
create index webhooks_by_organization on webhooks (organization_id);

create table deliveries (
    id integer primary key autoincrement,
    webhook_id bigint not null references webhooks on delete cascade,
    event_id bigint not null references events,
    state text not null default 'waiting',
    attempts bigint not null default 0,
    -- Null once it is delivered or given up.
    due_at bigint,
    outcome text not null default '',
    created_at bigint not null
);
create index deliveries_by_webhook on deliveries (webhook_id, id);
create index deliveries_due on deliveries (webhook_id, due_at, id) where due_at is not null;
create index deliveries_by_age on deliveries (created_at);

create table reviews (
    id integer primary key autoincrement,
    team_id bigint not null references teams,
    state text not null,
    started_by text not null,
    started_at bigint not null,
    ended_by text,
    ended_at bigint
);
create index reviews_by_team on reviews (team_id, id);
create unique index reviews_one_open on reviews (team_id) where state = 'open';

-- Each member as they were when the review started: it is evidence, and follows no later change.
create table review_lines (
    review_id bigint not null references reviews,
    user_id bigint not null references users,
    name text not null,
    name_key text collate binary not null,
    email text not null,
    search text not null,
    role text not null,
    way text not null,
    -- A line for each role that comes through the team or a group.
    other_roles text not null,
    last_sign_in_at bigint,
    decision text,
    new_role text,
    decided_by text,
    decided_at bigint,
    outcome text not null default '',
    primary key (review_id, user_id)
);
create index review_lines_by_name on review_lines (review_id, name_key, user_id);
create index review_lines_by_decision on review_lines (review_id, decision);

create table review_schedules (
    team_id bigint primary key references teams,
    months bigint not null,
    next_on text collate binary not null
);
