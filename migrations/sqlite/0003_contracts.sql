-- JSON. An item without one is ticked by a person.
alter table checklist_items add column rule text;
-- Whether it began as the standard vendor checklist.
alter table checklists add column standard bigint not null default 0;

create table contracts (
    id integer primary key autoincrement,
    uuid text not null unique,
    team_id bigint not null references teams,
    checklist_id bigint not null references checklists,
    vendor text not null,
    -- Folded, and without a legal form such as "Inc".
    vendor_key text collate binary not null,
    contact_email text,
    search text not null,
    -- Its checklist has changed since its periods were worked out.
    stale bigint not null default 0,
    created_at bigint not null,
    deleted_at bigint,
    version bigint not null default 1
);
create index contracts_by_vendor on contracts (team_id, vendor_key, id);
create index contracts_by_contact on contracts (team_id, contact_email);
create index contracts_by_checklist on contracts (checklist_id, id);
create index contracts_stale on contracts (team_id, checklist_id, id) where stale = 1;

-- A team holds each file once, however many contracts it serves.
create table files (
    team_id bigint not null references teams,
    digest text not null,
    bytes blob not null,
    primary key (team_id, digest)
);

create table documents (
    id integer primary key autoincrement,
    uuid text not null unique,
    team_id bigint not null references teams,
    contract_id bigint not null references contracts,
    digest text not null,
    name text not null,
    format text not null,
    size bigint not null,
    state text not null,
    -- JSON: all that the reader found, and the values as they stand after any correction.
    reading text not null,
    certificate text not null,
    added_by text not null,
    created_at bigint not null,
    confirmed_by text,
    confirmed_at bigint,
    removed_at bigint,
    version bigint not null default 1,
    unique (contract_id, digest)
);
create index documents_by_digest on documents (team_id, digest);

-- What a person decided about one item of a contract's checklist: a tick, or a waiver with its last day.
create table contract_marks (
    contract_id bigint not null references contracts,
    item_key text not null,
    reason text not null,
    last_day text,
    marked_by text not null,
    primary key (contract_id, item_key)
);

-- A contract's status on every day to come, worked out whenever something that bears on it changes.
create table contract_periods (
    contract_id bigint not null references contracts,
    first_day text collate binary not null,
    last_day text collate binary not null,
    team_id bigint not null references teams,
    status text collate binary not null,
    -- The last day that can be stored, if it is unknown.
    expires text collate binary not null,
    primary key (contract_id, first_day)
);
create index contract_periods_by_status on contract_periods (team_id, status, first_day, last_day);
create index contract_periods_by_expiry on contract_periods (team_id, expires, contract_id, first_day, last_day, status);

-- The requirements that a contract fails while it is non-compliant.
create table contract_failures (
    contract_id bigint not null references contracts,
    first_day text collate binary not null,
    last_day text collate binary not null,
    team_id bigint not null references teams,
    requirement text collate binary not null,
    primary key (contract_id, first_day, requirement)
);
create index contract_failures_by_requirement on contract_failures (team_id, requirement, first_day, last_day);
