-- Those who have not left, whether or not their time has run out. Counting a million takes too long.
create table team_sizes (
    team_id bigint primary key references teams,
    members bigint not null
);
insert into team_sizes select team_id, count(*) from memberships where left_as is null group by team_id;
create index memberships_run_out on memberships (team_id, until) where until is not null and left_as is null;

-- These hold all that their lists filter and sort by, so that only the rows of one page are fetched.
drop index users_by_name;
create index users_by_name on users (organization_id, name_key, id, state, department_id, search);
drop index memberships_by_name;
create index memberships_by_name on memberships (team_id, name_key, user_id, live_until, role_id, id);
create index memberships_by_age on memberships (team_id, joined_at, id, live_until);
drop index events_by_organization;
create index events_by_organization on events (organization_id, id, area, created_at);
drop index events_by_team;
create index events_by_team on events (team_id, id, area, created_at);

-- From here on, each engine has its own words.
-- Once a statement, as a row that one transaction updates thousands of times grows slow.
create function count_members() returns trigger language plpgsql as $$
begin
    if tg_op <> 'DELETE' then
        insert into team_sizes select team_id, count(*) from arrived where left_as is null group by team_id
        on conflict (team_id) do update set members = team_sizes.members + excluded.members;
    end if;
    if tg_op <> 'INSERT' then
        update team_sizes set members = members - gone.count
        from (select team_id, count(*) from departed where left_as is null group by team_id) gone
        where team_sizes.team_id = gone.team_id;
    end if;
    return null;
end $$;
create trigger count_inserted after insert on memberships referencing new table as arrived
    for each statement execute function count_members();
create trigger count_updated after update on memberships referencing old table as departed new table as arrived
    for each statement execute function count_members();
create trigger count_deleted after delete on memberships referencing old table as departed
    for each statement execute function count_members();
