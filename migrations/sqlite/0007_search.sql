-- Each order of the members page has its index. Like name_key, email_key is a copy of the user's.
drop index memberships_by_role;
alter table memberships add column email_key text collate binary not null default '';
update memberships set email_key = coalesce((select email from users where users.id = user_id), '');
create index memberships_by_email on memberships (team_id, email_key, user_id, live_until, id);
create index memberships_by_role on memberships (team_id, role_id, name_key, user_id, live_until, id);
create index memberships_with_role on memberships (role_id) where role_id is not null;

-- So has each filter of the audit log. Those without a filter are narrow, and so quick to skip through.
drop index events_by_organization;
create index events_by_organization on events (organization_id, id);
create index events_by_area on events (organization_id, area, id, created_at);
create index events_by_time on events (organization_id, created_at, id);
create index users_listed on users (organization_id, name_key, id) where state <> 'archived';

drop index contracts_by_vendor;
create index contracts_by_vendor on contracts (team_id, vendor_key, id, search);

-- How many of its people are in each state, and how many events it has. Neither is ever deleted.
create table organization_sizes (
    organization_id bigint not null references organizations,
    kind text not null,
    size bigint not null,
    primary key (organization_id, kind)
);
insert into organization_sizes select organization_id, state, count(*) from users group by organization_id, state;
insert into organization_sizes select organization_id, 'events', count(*) from events group by organization_id;

-- From here on, each engine has its own words.
create trigger count_users after insert on users begin
    insert into organization_sizes values (new.organization_id, new.state, 1)
    on conflict (organization_id, kind) do update set size = size + 1;
end;
create trigger count_states after update of state on users when old.state <> new.state begin
    insert into organization_sizes values (new.organization_id, old.state, -1), (new.organization_id, new.state, 1)
    on conflict (organization_id, kind) do update set size = size + excluded.size;
end;
create trigger count_events after insert on events begin
    insert into organization_sizes values (new.organization_id, 'events', 1)
    on conflict (organization_id, kind) do update set size = size + 1;
end;

-- Who has each run of three characters in their search text.
create virtual table user_trigrams using fts5 (
    search, content = users, content_rowid = id, tokenize = 'trigram case_sensitive 1', detail = none, columnsize = 0
);
insert into user_trigrams (user_trigrams) values ('rebuild');
create trigger index_inserted after insert on users begin
    insert into user_trigrams (rowid, search) values (new.id, new.search);
end;
create trigger index_updated after update of search on users when old.search <> new.search begin
    insert into user_trigrams (user_trigrams, rowid, search) values ('delete', old.id, old.search);
    insert into user_trigrams (rowid, search) values (new.id, new.search);
end;
create trigger index_deleted after delete on users begin
    insert into user_trigrams (user_trigrams, rowid, search) values ('delete', old.id, old.search);
end;
