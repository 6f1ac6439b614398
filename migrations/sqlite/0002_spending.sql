create table services (
    id integer primary key autoincrement,
    organization_id bigint not null references organizations,
    code text not null,
    name text not null,
    -- Codes, separated by spaces.
    categories text not null,
    unique (organization_id, code)
);

create table zones (
    id integer primary key autoincrement,
    uuid text not null unique,
    organization_id bigint not null references organizations,
    name text not null,
    name_key text collate binary not null,
    shape text not null
);
create index zones_by_name on zones (organization_id, name_key);

-- It is a team's, a department's or, with neither, the organisation's own.
create table limits (
    id integer primary key autoincrement,
    uuid text not null unique,
    organization_id bigint not null references organizations,
    team_id bigint references teams,
    department_id bigint references departments,
    name text not null,
    name_key text collate binary not null,
    service_id bigint not null references services,
    categories text not null,
    cost_cap bigint,
    cost_period text not null,
    count_cap bigint,
    count_period text not null,
    mode text not null,
    pooled bigint not null,
    -- Null for the organisation's.
    time_zone text,
    week_start text not null,
    -- JSON lists.
    times text not null,
    routes text not null,
    -- The old-style group that it was made for.
    origin text,
    created_at bigint not null,
    updated_at bigint not null,
    deleted_at bigint,
    version bigint not null default 1
);
create index limits_by_team on limits (team_id, name_key);
create index limits_by_name on limits (organization_id, name_key);

create table limit_holders (
    id integer primary key autoincrement,
    limit_id bigint not null references limits,
    user_id bigint not null references users,
    -- A team's limit is held through a membership, and only while that is live.
    membership_id bigint references memberships on delete cascade,
    assigned_at bigint not null,
    unique (limit_id, user_id)
);
create index limit_holders_by_user on limit_holders (user_id);
create index limit_holders_by_membership on limit_holders (membership_id);

create table top_ups (
    id integer primary key autoincrement,
    limit_id bigint not null references limits,
    -- The holder's id, or 0 for a pool.
    holder bigint not null,
    amount bigint not null,
    starts_at bigint not null,
    ends_at bigint not null
);
create index top_ups_by_wallet on top_ups (limit_id, holder, ends_at);

-- Each request for an authorisation, as it stands now. How it got there is in the ledger.
create table orders (
    id integer primary key autoincrement,
    uuid text collate binary not null unique,
    organization_id bigint not null references organizations,
    request_key text collate binary not null,
    request_hash text not null,
    -- JSON: the first answer, to give again.
    answer text not null,
    user_id bigint not null references users,
    service_id bigint not null references services,
    -- With its owner at the time. For a decline, the first limit that was tried.
    limit_id bigint references limits,
    team_id bigint references teams,
    department_id bigint references departments,
    -- JSON: category, source and destination.
    trip text not null,
    amount bigint not null,
    state text not null,
    captured bigint not null default 0,
    refunded bigint not null default 0,
    created_at bigint not null,
    unique (request_key, organization_id)
);
create index orders_by_user on orders (user_id, created_at);
create index orders_by_limit on orders (limit_id, created_at);
create index orders_by_team on orders (team_id, created_at) where team_id is not null;
create index orders_by_department on orders (department_id, created_at) where department_id is not null;
create index orders_held on orders (created_at) where state = 'held';

-- Rows are only ever added.
create table ledger (
    id integer primary key autoincrement,
    order_id bigint not null references orders,
    organization_id bigint not null,
    limit_id bigint,
    team_id bigint,
    kind text not null,
    amount bigint not null,
    -- What tells a refund from its retry.
    request_key text,
    note text not null,
    created_at bigint not null
);
create index ledger_by_order on ledger (order_id);
create index ledger_by_organization on ledger (organization_id, id);
create index ledger_by_limit on ledger (limit_id, id);
create index ledger_by_team on ledger (team_id, id) where team_id is not null;

-- Running sums of one account's orders in one period. Any row may be dropped: it is summed anew.
create table totals (
    account text collate binary not null,
    ends_at bigint not null,
    starts_at bigint not null,
    spent bigint not null,
    held bigint not null,
    orders bigint not null,
    -- The highest percentage that has been mailed about.
    warned bigint not null default 0,
    primary key (account, ends_at, starts_at)
);

-- The older model's groups, which are a view of their limits.
create table old_groups (
    id integer primary key autoincrement,
    organization_id bigint not null references organizations,
    code text collate binary not null,
    -- JSON, as it was last written. Where its limits say otherwise, they are right.
    definition text not null,
    taxi_limit_id bigint references limits,
    eats_limit_id bigint references limits,
    unique (organization_id, code)
);

create table old_group_members (
    user_id bigint primary key references users,
    group_id bigint not null references old_groups on delete cascade
);
create index old_group_members_by_group on old_group_members (group_id);
