-- Instants are milliseconds since 1970 (UTC), dates are YYYY-MM-DD, flags are 0 or 1, and money is
-- in the currency's minor unit. Columns named *_key and search hold text folded by src/text.rs.

create table installation (
    id integer primary key autoincrement,
    setup_token_hash text
);
insert into installation (setup_token_hash) values (null);

create table organizations (
    id integer primary key autoincrement,
    uuid text not null unique,
    name text not null,
    name_key text collate binary not null,
    email text not null,
    time_zone text not null,
    currency text not null,
    -- What each new team and department may spend in a month.
    default_budget bigint,
    old_groups_retired bigint not null default 0,
    created_at bigint not null,
    version bigint not null default 1
);

create table signup_domains (
    domain text primary key,
    organization_id bigint not null references organizations
);

create table departments (
    id integer primary key autoincrement,
    uuid text not null unique,
    organization_id bigint not null references organizations,
    parent_id bigint references departments,
    name text not null,
    budget bigint,
    archived_at bigint,
    version bigint not null default 1
);
create index departments_by_organization on departments (organization_id);

create table users (
    id integer primary key autoincrement,
    uuid text not null unique,
    organization_id bigint not null references organizations,
    name text not null,
    name_key text collate binary not null,
    search text not null,
    given_name text not null default '',
    family_name text not null default '',
    username text,
    email text collate binary unique,
    email_verified bigint not null default 0,
    phone text,
    external_id text,
    department_id bigint references departments,
    state text not null default 'active',
    rank text not null default 'user',
    password_hash text,
    -- Raised whenever credentials are dropped; a session made under an older value is void.
    credentials_version bigint not null default 1,
    last_sign_in_at bigint,
    sign_in_count bigint not null default 0,
    created_at bigint not null,
    version bigint not null default 1
);
create index users_by_name on users (organization_id, name_key, id);
create index users_by_rank on users (organization_id, rank) where rank <> 'user';
create index users_by_age on users (organization_id, id);
create index users_by_department on users (department_id, state);
create index users_by_phone on users (phone);

create table department_managers (
    department_id bigint not null references departments,
    user_id bigint not null references users,
    primary key (user_id, department_id)
);

-- Links mailed to an address, to sign up with it or to verify it.
create table address_proofs (
    email text primary key,
    token_hash text not null unique,
    expires_at bigint not null
);

create table sessions (
    id integer primary key autoincrement,
    token_hash text not null unique,
    user_id bigint not null references users,
    data text not null,
    user_agent text not null,
    address text not null,
    created_at bigint not null,
    expires_at bigint not null
);
create index sessions_by_user on sessions (user_id);

create table tokens (
    id integer primary key autoincrement,
    token_hash text not null unique,
    organization_id bigint not null references organizations,
    -- Null for a service token.
    user_id bigint references users,
    name text not null,
    -- A JSON list.
    scopes text not null,
    created_at bigint not null,
    expires_at bigint,
    last_used_at bigint
);
create index tokens_by_owner on tokens (user_id, organization_id);

create table password_resets (
    token_hash text primary key,
    user_id bigint not null references users,
    -- Null when the link went to the user's mailbox, which is what proves the address.
    issued_by bigint references users,
    expires_at bigint not null
);
create index password_resets_by_user on password_resets (user_id);

create table throttles (
    key_hash text collate binary primary key,
    attempts bigint not null,
    resets_at bigint not null
);
create index throttles_by_end on throttles (resets_at);

create table teams (
    id integer primary key autoincrement,
    uuid text not null unique,
    organization_id bigint not null references organizations,
    name text not null,
    name_key text collate binary not null,
    search text not null,
    slug text collate binary not null unique,
    description text not null,
    settings text not null,
    kind text not null,
    external bigint not null,
    state text not null default 'active',
    hidden bigint not null,
    department_id bigint references departments,
    held_by_superuser bigint not null default 0,
    closes_at bigint,
    seat_limit bigint,
    budget bigint,
    created_at bigint not null,
    deleted_at bigint,
    version bigint not null default 1
);
create index teams_by_name on teams (organization_id, name_key, id);
create index teams_by_department on teams (department_id);
create unique index teams_one_site on teams (organization_id) where kind = 'site';

-- Every slug that a team has had, so that old links keep leading to it and to no other team.
create table team_slugs (
    slug text collate binary primary key,
    team_id bigint not null references teams
);

create table permissions (
    id integer primary key autoincrement,
    uuid text not null unique,
    organization_id bigint not null references organizations,
    code text collate binary not null,
    name text not null,
    category text not null,
    unique (organization_id, code)
);

create table roles (
    id integer primary key autoincrement,
    uuid text not null unique,
    organization_id bigint not null references organizations,
    team_id bigint references teams,
    name text not null,
    name_key text collate binary not null,
    description text not null,
    system bigint not null,
    -- Codes and resource:* patterns, separated by spaces.
    permissions text not null,
    version bigint not null default 1
);
create index roles_by_owner on roles (organization_id, team_id);

-- A row outlives the membership, so that it can be undone and so that no rule puts back someone
-- who was removed. Joining afresh replaces the row, and with it all that hangs from it.
create table memberships (
    id integer primary key autoincrement,
    team_id bigint not null references teams,
    user_id bigint not null references users,
    -- Null only in the site team, where a seat need not carry a role.
    role_id bigint references roles on delete set null,
    -- A copy of the user's, so that a page of a large team is read straight from an index.
    name_key text collate binary not null,
    way text not null,
    added_by bigint references users,
    joined_at bigint not null,
    -- Set by hand.
    ends_at bigint,
    -- When the source ends, for someone who came by rule through another team.
    rule_ends_at bigint,
    -- The end that they have been warned of.
    warned_of bigint,
    left_as text,
    left_at bigint,
    until bigint generated always as (
        case when ends_at is null or rule_ends_at < ends_at then rule_ends_at else ends_at end
    ) stored,
    live_until bigint generated always as (
        case when left_as is not null then 0
             when ends_at is null or rule_ends_at < ends_at then coalesce(rule_ends_at, 253000000000000)
             else ends_at end
    ) stored,
    unique (user_id, team_id)
);
create index memberships_by_name on memberships (team_id, name_key, user_id, live_until);
create index memberships_by_role on memberships (role_id, team_id, live_until);

create index memberships_by_end on memberships (until) where until is not null;

create table team_roles (
    team_id bigint not null references teams,
    role_id bigint not null references roles,
    primary key (team_id, role_id)
);

create table team_groups (
    id integer primary key autoincrement,
    uuid text not null unique,
    team_id bigint not null references teams,
    name text collate binary not null,
    title text not null,
    description text not null,
    role_id bigint references roles,
    in_step bigint not null,
    version bigint not null default 1,
    unique (team_id, name)
);

create table group_entries (
    group_id bigint not null references team_groups on delete cascade,
    list text not null,
    principal text collate binary not null,
    primary key (group_id, list, principal)
);
create index group_entries_by_principal on group_entries (principal);

-- People who were taken out of a group by hand, and whom no rule puts back.
create table group_removals (
    user_id bigint not null references users,
    group_id bigint not null references team_groups on delete cascade,
    primary key (user_id, group_id)
);

create table group_members (
    membership_id bigint not null references memberships on delete cascade,
    group_id bigint not null references team_groups on delete cascade,
    -- The allow-list entry that let them in; null when they were added by hand.
    rule text,
    ends_at bigint,
    primary key (membership_id, group_id)
);
create index group_members_by_group on group_members (group_id);

create table invitations (
    id integer primary key autoincrement,
    uuid text not null unique,
    organization_id bigint not null references organizations,
    team_id bigint not null references teams,
    email text collate binary not null,
    role_id bigint references roles,
    ends_at bigint,
    invited_by bigint references users,
    mailed_token_hash text unique,
    copied_by bigint references users,
    copied_token_hash text unique,
    -- Stands in for whichever of invited_by and copied_by is null. Revoking the token deletes its row.
    service_id bigint,
    sent_at bigint not null,
    expires_at bigint not null,
    unique (team_id, email)
);
create index invitations_by_address on invitations (organization_id, email);

-- Those that can be accepted until open_until, and so reserve a seat until then.
create view open_invitations as
select i.organization_id, i.team_id, i.email,
    case when t.closes_at < i.expires_at then t.closes_at else i.expires_at end as open_until
from invitations i join teams t on t.id = i.team_id
where t.deleted_at is null and t.state <> 'closed';

-- To join a team, or to have a new one made (team_id is then null until it is approved).
create table requests (
    id integer primary key autoincrement,
    uuid text not null unique,
    organization_id bigint not null references organizations,
    user_id bigint not null references users,
    team_id bigint references teams,
    proposed_name text,
    external bigint not null,
    -- A JSON list of role names.
    roles text not null,
    note text not null,
    state text not null default 'pending',
    reason text not null default '',
    created_at bigint not null
);
create index requests_by_team on requests (team_id, state);
create index requests_by_user on requests (user_id);
create index requests_by_organization on requests (organization_id, state);

create table checklists (
    id integer primary key autoincrement,
    uuid text not null unique,
    team_id bigint not null references teams,
    name text not null,
    description text not null,
    position bigint not null,
    archived_at bigint,
    version bigint not null default 1
);
create index checklists_by_team on checklists (team_id, position);

create table checklist_items (
    checklist_id bigint not null references checklists,
    position bigint not null,
    title text not null,
    notes text not null,
    required bigint not null,
    primary key (checklist_id, position)
);

create table runs (
    id integer primary key autoincrement,
    uuid text not null unique,
    team_id bigint not null references teams,
    checklist_id bigint not null references checklists,
    checklist_name text not null,
    title text not null,
    search text not null,
    about_id bigint references users,
    assignee_id bigint references users,
    due_on text,
    started_at bigint not null,
    finished_at bigint
);
create index runs_by_team on runs (team_id, finished_at);
create index runs_by_checklist on runs (checklist_id, finished_at);

-- A copy of the checklist's items as they were when the run started.
create table run_items (
    run_id bigint not null references runs on delete cascade,
    position bigint not null,
    title text not null,
    notes text not null,
    required bigint not null,
    ticked_by text,
    ticked_at bigint,
    primary key (run_id, position)
);

create table events (
    id integer primary key autoincrement,
    uuid text not null,
    organization_id bigint not null references organizations,
    team_id bigint references teams,
    actor_id bigint references users,
    actor_name text not null,
    via text not null,
    area text not null,
    action text not null,
    person_id bigint references users,
    summary text not null,
    differences text not null,
    created_at bigint not null
);
create index events_by_organization on events (organization_id, id);
create index events_by_team on events (team_id, id);
create index events_by_actor on events (actor_id, id);
create index events_by_person on events (person_id, id);
create index events_of_own_raises on events (created_at) where action = 'own_raised';

-- Bulk work, done by a job a chunk at a time.
create table tasks (
    id integer primary key autoincrement,
    uuid text not null unique,
    organization_id bigint not null references organizations,
    team_id bigint references teams,
    started_by bigint references users,
    kind text not null,
    title text not null,
    state text not null,
    -- JSON that only the task's kind reads.
    draft text not null default 'null',
    total bigint not null default 0,
    done bigint not null default 0,
    chunks_done bigint not null default 0,
    -- Where the next chunk starts, for a kind that walks a table.
    resume_after bigint not null default 0,
    error text,
    created_at bigint not null
);

-- JSON lists: what is to be done, which is dropped once it is, and how each row went.
create table task_chunks (
    task_id bigint not null references tasks on delete cascade,
    position bigint not null,
    input text,
    outcomes text,
    primary key (task_id, position)
);

create table jobs (
    id integer primary key autoincrement,
    kind text not null,
    -- Encrypted: it may hold a link that signs someone in.
    payload text not null,
    attempts bigint not null default 0,
    -- Null once the job has failed for good.
    run_at bigint,
    last_error text,
    created_at bigint not null
);
create index jobs_due on jobs (run_at);
