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
create trigger count_inserted after insert on memberships when new.left_as is null begin
    insert into team_sizes values (new.team_id, 1) on conflict (team_id) do update set members = members + 1;
end;
create trigger count_updated after update of left_as on memberships when (old.left_as is null) <> (new.left_as is null) begin
    insert into team_sizes values (new.team_id, (new.left_as is null) - (old.left_as is null))
    on conflict (team_id) do update set members = members + excluded.members;
end;
create trigger count_deleted after delete on memberships when old.left_as is null begin
    update team_sizes set members = members - 1 where team_id = old.team_id;
end;
