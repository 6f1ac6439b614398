//! A person as a SCIM User. What the provider last said is kept and given back as it was, but for
//! whatever has been changed in Muster since.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sqlx::FromRow;

use super::{ENTERPRISE, Wanted, prune, taken, text};
use crate::{
    access::{self, Provisioner, Superuser, UserState},
    accounts::{self, Details, NewUser, detail_columns},
    audit::{Area, Change, Event},
    clock::Instant,
    db::{self, Conn, Json, Page, Window, sql},
    departments::{self, SEPARATOR, Tree},
    error::{Error, Result},
    ids::{DepartmentId, UserId},
    people::{self, records},
};

/// All that Muster itself holds of what a document says.
#[derive(Default, Serialize, Deserialize)]
struct Held {
    details: Details,
    active: Option<bool>,
}

#[derive(FromRow)]
struct Row {
    id: UserId,
    uuid: String,
    state: UserState,
    created_at: Instant,
    #[sqlx(flatten)]
    details: Details,
    document: Option<Json<Value>>,
    held: Option<Json<Held>>,
}

const ROW: &str = concat!(
    "select u.id, u.uuid, u.state, u.created_at, (select document from scim_users where user_id = u.id) as document,
     (select held from scim_users where user_id = u.id) as held, ",
    detail_columns!()
);

impl Row {
    fn document(&self, tree: &Tree) -> Value {
        let (mut document, nothing) =
            (self.document.as_ref().map_or(json!({}), |json| json.0.clone()), Held::default());
        let (Held { details: then, active }, now) =
            (self.held.as_ref().map_or(&nothing, |json| &json.0), &self.details);
        for (path, then, now) in [
            (&["userName"][..], &then.username, &now.username),
            (&["externalId"], &then.external_id, &now.external_id),
            (&["displayName"], &then.name, &now.name),
            (&["name", "givenName"], &then.given_name, &now.given_name),
            (&["name", "familyName"], &then.family_name, &now.family_name),
        ] {
            if then != now {
                *path.iter().fold(&mut document, |value, key| &mut value[key]) = now.as_str().into();
            }
        }
        for (list, then, now) in
            [("emails", &then.email, &now.email), ("phoneNumbers", &then.phone, &now.phone)]
        {
            if then != now {
                document[list] = if now.is_empty() {
                    Value::Null
                } else {
                    json!([{"value": now, "type": "work", "primary": true}])
                };
            }
        }
        if then.department != now.department {
            document[ENTERPRISE]["department"] = tree.path(&now.department).into();
        }
        if *active != Some(self.state == UserState::Active) {
            document["active"] = (self.state == UserState::Active).into();
        }
        if now.username.is_empty() {
            document["userName"] = if now.email.is_empty() { &*now.phone } else { &now.email }.into();
        }
        (document["id"], document["meta"]) =
            (self.uuid.as_str().into(), json!({"created": self.created_at.to_string()}));
        prune(&mut document);
        document
    }
}

/// The primary one of a list, else the one for work, else the first.
fn chief(list: &Value) -> String {
    let all = || list.as_array().into_iter().flatten();
    all()
        .find(|one| one["primary"] == true)
        .or(all().find(|one| one["type"] == "work"))
        .or(all().next())
        .map(|one| text(&one["value"]))
        .unwrap_or_default()
}

/// Without the department, which takes a change to find or make.
fn details_of(document: &Value) -> Details {
    let username = text(&document["userName"]);
    let email = Some(chief(&document["emails"]))
        .filter(|email| !email.is_empty())
        .or_else(|| crate::text::email(&username).ok());
    let name = [&document["displayName"], &document["name"]["formatted"]]
        .into_iter()
        .map(text)
        .find(|name| !name.is_empty());
    Details {
        name: name.unwrap_or_default(),
        given_name: text(&document["name"]["givenName"]),
        family_name: text(&document["name"]["familyName"]),
        email: email.unwrap_or_default(),
        // Directories hold extensions and notes here, which are no reason to refuse a person.
        phone: crate::text::phone(&chief(&document["phoneNumbers"])).unwrap_or_default(),
        external_id: text(&document["externalId"]),
        username,
        department: None,
    }
}

/// A path such as `Sales / North`, or a name that only one department has. One that is unknown is made.
async fn department_of(change: &mut Change, document: &Value) -> Result<Option<DepartmentId>> {
    let organization = change.organization_id;
    let (mut tree, path) =
        (Tree::load(change, organization).await?, text(&document[ENTERPRISE]["department"]));
    if let Some([only]) = tree.index().get(&crate::text::fold(&path)).map(Vec::as_slice) {
        return Ok(Some(*only));
    }
    let names: Vec<String> =
        path.split(SEPARATOR).map(|name| name.trim().to_owned()).filter(|name| !name.is_empty()).collect();
    departments::at_path(change, &mut tree, &names).await.map_err(|error| match error {
        Error::Invalid(problems) => Error::field("department", problems.to_string()),
        error => error,
    })
}

/// Each with its key. Archived people are not there.
pub async fn list(
    conn: &mut Conn,
    organization: &Superuser,
    wanted: &Wanted,
    window: Window,
    counted: bool,
) -> Result<Page<(i64, Value)>> {
    let is_narrow = wanted.uuid.is_some() || wanted.external_id.is_some() || wanted.email.is_some();
    let rows = sql!(if is_narrow { "from users u where +u.organization_id = $1" } else { "from users u where u.organization_id = $1" }, organization.id)
        .push(" and u.state <> 'archived'")
        .when(" and u.uuid = ?", wanted.uuid.as_ref().map(|uuid| db::stored_uuid(uuid).unwrap_or_default()))
        .when(" and u.username_key = ?", wanted.name.as_ref().map(|name| name.to_lowercase()))
        .when(" and u.external_id = ?", wanted.external_id.as_ref())
        .when(
            " and u.id in (select id from users where email = ? union select user_id from scim_users where several_emails = 1)",
            wanted.email.as_ref().map(|email| email.to_lowercase()),
        )
        .when(" and u.id > ?", wanted.after);
    // Sorting by `+u.id` keeps the index that is in that order from winning over the one that finds the row.
    let order = if is_narrow || wanted.name.is_some() { "+u.id" } else { "u.id" };
    let mut page: Page<Row> = rows.clone().uncounted_page(conn, ROW, order, window).await?;
    if counted {
        page = rows.count_for(conn, page).await?;
    }
    let tree = Tree::load(conn, organization.id).await?;
    Ok(page.map(|row| (row.id.into(), row.document(&tree))))
}

async fn find(conn: &mut Conn, organization: &Superuser, id: UserId) -> Result<Value> {
    let row: Row = sql!(
        "from users u where u.id = $2 and +u.organization_id = $1 and u.state <> 'archived'",
        organization.id,
        id
    )
    .after(ROW)
    .one(conn)
    .await?;
    Ok(row.document(&Tree::load(conn, organization.id).await?))
}

/// The provider's word verifies their address. An archived person with that address comes back, with none of their old access.
pub async fn create(organization: &Provisioner, mut document: Value) -> Result<Value> {
    let details = details_of(&document).check_known_somehow()?;
    let (mut change, organization) = organization.begin().await?;
    let holder = access::queries::user_by_email(&mut change, &details.email).await?;
    let id = match holder
        .filter(|user| user.state == UserState::Archived && user.organization.id == organization.id)
    {
        Some(former) => people::rehire(&mut change, &organization, former.id).await.map(|()| former.id)?,
        None => {
            must_be_free(&mut change, &organization, &details, None).await?;
            let details = Details { department: department_of(&mut change, &document).await?, ..details };
            let facts =
                details.facts(&Tree::load(&mut change, organization.id).await?.path(&details.department));
            let verified = !details.email.is_empty();
            let person =
                accounts::create(&mut change, NewUser { verified, ..NewUser::plain(details) }).await?;
            let event = Event::new(Area::Person, "created", format!("provisioned {}", person.name));
            change.record(event.person(person.id).differences(facts.created()));
            person.id
        }
    };
    document["active"] = document["active"].as_bool().unwrap_or(true).into();
    write(change, &organization, id, None, document).await
}

/// `edit` is given the document as it stands. `is_whole` says that the provider has sent all of it anew.
pub async fn update(
    organization: &Provisioner,
    id: UserId,
    is_whole: bool,
    edit: impl FnOnce(Value) -> Result<Value>,
) -> Result<Value> {
    let (mut change, organization) = organization.begin().await?;
    let before = find(&mut change, &organization, id).await?;
    let mut after = edit(before.clone())?;
    if is_whole && after["active"].is_null() {
        after["active"] = before["active"].clone();
    }
    write(change, &organization, id, Some(&before).filter(|_| !is_whole), after).await
}

/// With `before`, only what differs from it is written.
async fn write(
    mut change: Change,
    organization: &Superuser,
    id: UserId,
    before: Option<&Value>,
    document: Value,
) -> Result<Value> {
    let (saved, person) = (
        accounts::profile(&mut change, id).await?.details,
        access::queries::any_user(&mut change, id).await?,
    );
    organization.must_reach(&person)?;
    let (old, mut new) = (before.map(details_of), details_of(&document));
    let pick = |field: fn(&Details) -> &String| {
        field(if old.as_ref().is_some_and(|old| field(old) == field(&new)) { &saved } else { &new }).clone()
    };
    let is_named = !new.name.is_empty()
        || old.as_ref().is_some_and(|old| old.name.is_empty() && old.full_name() == new.full_name());
    let states_address = old.as_ref().is_none_or(|old| old.email != new.email);
    new = Details {
        name: if is_named { pick(|one| &one.name) } else { String::new() },
        given_name: pick(|one| &one.given_name),
        family_name: pick(|one| &one.family_name),
        // Without an address they could not sign in, so one that is taken away is only no longer shown.
        email: Some(pick(|one| &one.email)).filter(|email| !email.is_empty()).unwrap_or(saved.email.clone()),
        phone: pick(|one| &one.phone),
        username: pick(|one| &one.username),
        external_id: pick(|one| &one.external_id),
        department: saved.department,
    }
    .check_known_somehow()?;
    if before.is_none_or(|before| before[ENTERPRISE]["department"] != document[ENTERPRISE]["department"]) {
        new.department = department_of(&mut change, &document).await?;
    }
    must_be_free(&mut change, organization, &new, Some((id, &saved))).await?;
    let gives_address = states_address && !details_of(&document).email.is_empty();
    records::apply(&mut change, organization, id, None, |_| new.clone()).await?;
    if gives_address {
        // It is whether their old address was verified that says if their password is their own.
        accounts::prove_address(&mut change, &person).await?;
    }
    let active = document["active"].as_bool().unwrap_or(person.is_active());
    if active != person.is_active() {
        people::move_to(
            &mut change,
            organization,
            id,
            if active { UserState::Active } else { UserState::Suspended },
        )
        .await?;
    }
    let several = document["emails"].as_array().is_some_and(|all| all.len() > 1);
    sql!(
        "insert into scim_users (user_id, document, held, several_emails) values ($1, $2, $3, $4)
         on conflict (user_id) do update set document = $2, held = $3, several_emails = $4",
        id,
        Json(&document),
        Json(Held { details: new, active: Some(active) }),
        several,
    )
    .run(&mut change)
    .await?;
    let document = find(&mut change, organization, id).await?;
    change.commit().await.map(|()| document)
}

async fn must_be_free(
    conn: &mut Conn,
    organization: &Superuser,
    details: &Details,
    saved: Option<(UserId, &Details)>,
) -> Result<()> {
    let id = saved.map(|(id, _)| id);
    let namesakes = sql!(
        "select 1 from users where organization_id = $1 and username_key = $2 and state <> 'archived'",
        organization.id,
        details.username_key()
    );
    if saved.is_none_or(|(_, saved)| saved.username_key() != details.username_key())
        && namesakes.exists(conn).await?
    {
        return Err(taken("userName", &details.username));
    }
    match access::queries::user_by_email(conn, &details.email).await? {
        Some(holder) if Some(holder.id) != id => Err(taken("address", &details.email)),
        _ => Ok(()),
    }
}

/// They are archived: their history stays, and SCIM no longer shows them.
pub async fn delete(organization: &Provisioner, id: UserId) -> Result<()> {
    let (mut change, organization) = organization.begin().await?;
    find(&mut change, &organization, id).await?;
    people::move_to(&mut change, &organization, id, UserState::Archived).await?;
    change.commit().await
}
