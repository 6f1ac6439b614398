-- Each order of the members page has its index. Like name_key, email_key is a copy of the user's.
drop index memberships_by_role;
alter table memberships add column email_key text collate "C" not null default '';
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
create function count_in_organization() returns trigger language plpgsql as $$
begin
    if tg_table_name = 'events' then
        insert into organization_sizes select organization_id, 'events', count(*) from arrived group by 1
        on conflict (organization_id, kind) do update set size = organization_sizes.size + excluded.size;
    elsif tg_op = 'INSERT' then
        insert into organization_sizes select organization_id, state, count(*) from arrived group by 1, 2
        on conflict (organization_id, kind) do update set size = organization_sizes.size + excluded.size;
    else
        insert into organization_sizes values (new.organization_id, old.state, -1), (new.organization_id, new.state, 1)
        on conflict (organization_id, kind) do update set size = organization_sizes.size + excluded.size;
    end if;
    return null;
end $$;
create trigger count_users after insert on users referencing new table as arrived
    for each statement execute function count_in_organization();
create trigger count_states after update of state on users
    for each row when (old.state <> new.state) execute function count_in_organization();
create trigger count_events after insert on events referencing new table as arrived
    for each statement execute function count_in_organization();

-- Who has each run of three characters in their search text. The extension pg_trgm would need
-- installing, and what it takes for a letter depends on the database's locale.
create function trigrams(text) returns text[] language sql immutable strict parallel safe as $$
    select array(select substr(word, place, 3)
                 from unnest(string_to_array($1, ' ')) word, generate_series(1, length(word) - 2) place)
$$;
create index user_trigrams on users using gin (trigrams(search) collate "C");

-- Checking these took a third of the time of bulk work, and the rows that they refer to are never deleted.
alter table events drop constraint events_organization_id_fkey, drop constraint events_team_id_fkey,
    drop constraint events_actor_id_fkey, drop constraint events_person_id_fkey;
alter table memberships drop constraint memberships_added_by_fkey;
