//! Which column means what, and reading a row by that.

use super::table::Row;
use crate::{access::UserState, accounts::Details, db::words, text};

words! {
    Field {
        Email = "email" "E-mail address",
        Name = "name" "Name",
        GivenName = "given_name" "Given name",
        FamilyName = "family_name" "Family name",
        Phone = "phone" "Phone",
        Department = "department" "Department",
        State = "state" "State (active, suspended…)",
        Blocked = "blocked" "Blocked (yes means suspended)",
        Enabled = "enabled" "Enabled (no means suspended)",
        Username = "username" "Username",
        ExternalId = "external_id" "External id",
        Role = "role" "Role in the team",
        Until = "until" "Last day in the team",
    }
}

/// A field for each column, or `None` for one that is ignored.
pub type Mapping = Vec<Option<Field>>;

/// Headings as [`plain`] leaves them, the best first. They are matched whole, which is what keeps
/// “Manager Email” and “Recovery Email” from being taken for a person's own.
const HEADINGS: &[(Field, &str)] = &[
    (
        Field::Email,
        "email emailaddress mail primaryemail workemail emails emailadresse courriel почта электроннаяпочта 邮箱 电子邮件 userprincipalname login",
    ),
    (Field::Name, "fullname name displayname фио 姓名"),
    (Field::GivenName, "givenname firstname vorname prenom имя"),
    (Field::FamilyName, "familyname lastname surname nachname фамилия"),
    (Field::Phone, "phone mobilephone mobile phonenumber workphone telephone telefon телефон 电话 手机"),
    (Field::Department, "department dept abteilung отдел 部门 orgunitpath"),
    (Field::Blocked, "blocksigninyesno blocksignin blockcredential blocked suspended disabled"),
    (Field::Enabled, "accountenabled enabled active"),
    (Field::State, "state status"),
    (Field::Username, "username userprincipalname login"),
    (Field::ExternalId, "externalid employeeid"),
    (Field::Role, "role rolename"),
    (Field::Until, "lastday until"),
];

/// A heading without case, punctuation or notes, and the tag in its brackets likewise.
fn plain(heading: &str) -> [String; 2] {
    let (label, tag) = heading.split_once('[').unwrap_or((heading, ""));
    let letters = |text: &str| text::fold(text).chars().filter(|c| c.is_alphanumeric()).collect::<String>();
    [letters(label).trim_end_matches("required").into(), letters(tag.split(']').next().unwrap_or(""))]
}

pub fn is_secret(heading: &str) -> bool {
    let heading = text::fold(heading);
    ["passw", "pwd", "mot de passe", "contrasena", "пароль", "密码"].iter().any(|word| heading.contains(word))
}

/// How many headings are known, provided that one of them says who a row is.
pub fn recognized(headings: &[String]) -> usize {
    let mapping = by_heading(headings);
    if identifies(&mapping) { mapping.iter().flatten().count() } else { 0 }
}

pub fn identifies(mapping: &Mapping) -> bool {
    mapping.contains(&Some(Field::Email)) || mapping.contains(&Some(Field::Phone))
}

fn by_heading(headings: &[String]) -> Mapping {
    let (plain, mut mapping): (Vec<_>, _) =
        (headings.iter().map(|heading| plain(heading)).collect(), vec![None; headings.len()]);
    for (field, names) in HEADINGS {
        let find = |name| {
            plain.iter().zip(&mapping).position(|(spellings, taken): (&[String; 2], &Option<_>)| {
                taken.is_none() && spellings.iter().any(|one| one == name)
            })
        };
        if let Some(column) = names.split(' ').find_map(find) {
            mapping[column] = Some(*field);
        }
    }
    mapping
}

/// By the headings and, where they mislead or say nothing, by what is under them.
pub fn guess(headings: &[String], rows: &[Row]) -> Mapping {
    let mut mapping = by_heading(headings);
    let values = |column: usize| {
        rows.iter().take(200).filter_map(move |row| row.cells.get(column)).filter(|cell| !cell.is_empty())
    };
    // “State” may be part of a postal address, with the account's own under “Status”.
    if let Some(column) = mapping.iter().position(|field| *field == Some(Field::State))
        && !values(column).any(|cell| state(cell).is_ok())
    {
        let status = headings
            .iter()
            .position(|heading| plain(heading)[0] == "status")
            .filter(|status| *status != column);
        if plain(&headings[column])[0] == "state" {
            mapping[column] = None;
        }
        status.into_iter().for_each(|status| mapping[status] = Some(Field::State));
    }
    // Slack's usernames are its own handles, not the company's.
    if headings.iter().any(|heading| heading.eq_ignore_ascii_case("billing-active")) {
        mapping.iter_mut().filter(|field| **field == Some(Field::Username)).for_each(|field| *field = None);
    }
    let addresses: Vec<_> =
        (0..headings.len()).filter(|column| values(*column).any(|cell| text::email(cell).is_ok())).collect();
    let anothers = |column: usize| {
        ["manager", "recovery", "supervisor"].iter().any(|word| text::fold(&headings[column]).contains(word))
    };
    if let [column] = addresses[..]
        && !mapping.contains(&Some(Field::Email))
        && !anothers(column)
    {
        mapping[column] = Some(Field::Email);
    }
    mapping
}

/// What one row says. An empty cell says nothing.
#[derive(Default)]
pub struct Record {
    /// With the address and phone in their stored form, and no department.
    pub details: Details,
    /// Names from the top down.
    pub department: Vec<String>,
    pub state: Option<UserState>,
    pub is_bot: bool,
    pub role: String,
    pub until: String,
}

impl Record {
    pub fn read(row: &Row, mapping: &Mapping) -> Result<Self, String> {
        if row.overflows {
            return Err("It has more cells than the header. Put quotation marks around text that holds the separator.".into());
        }
        let mut record = Self::default();
        for (cell, field) in row.cells.iter().zip(mapping).filter(|(cell, _)| !cell.is_empty()) {
            let (details, text) = (&mut record.details, cell.clone());
            let suspended_if =
                |suspended| Some(if suspended { UserState::Suspended } else { UserState::Active });
            match field {
                Some(Field::Email) => details.email = text::email(cell)?,
                Some(Field::Phone) => details.phone = text::phone(cell)?,
                Some(Field::Name) => details.name = text,
                Some(Field::GivenName) => details.given_name = text,
                Some(Field::FamilyName) => details.family_name = text,
                Some(Field::Username) => details.username = text,
                Some(Field::ExternalId) => details.external_id = text,
                Some(Field::Department) => record.department = path(cell),
                Some(Field::State) if text::fold(cell) == "bot" => record.is_bot = true,
                // Of two columns, the one that takes access away wins.
                Some(Field::State) => record.state = record.state.max(Some(state(cell)?)),
                Some(Field::Blocked) => record.state = record.state.max(suspended_if(yes(cell)?)),
                Some(Field::Enabled) => record.state = record.state.max(suspended_if(!yes(cell)?)),
                Some(Field::Role) => record.role = text,
                Some(Field::Until) => record.until = text,
                None => {}
            }
        }
        if record.details.email.is_empty() {
            record.details.email = text::email(&record.details.username).unwrap_or_default();
        }
        if record.who().is_empty() && !record.is_bot {
            return Err("It has no e-mail address or phone number.".into());
        }
        Ok(record)
    }

    pub fn who(&self) -> &str {
        if self.details.email.is_empty() { &self.details.phone } else { &self.details.email }
    }
}

/// “Sales / EMEA”, or Google's “/Sales/EMEA”. “UI/UX” is one name.
fn path(cell: &str) -> Vec<String> {
    let separator = if cell.starts_with('/') { "/" } else { crate::departments::SEPARATOR };
    cell.split(separator).map(str::trim).filter(|name| !name.is_empty()).map(String::from).collect()
}

fn state(cell: &str) -> Result<UserState, String> {
    match text::fold(cell).as_str() {
        "active"
        | "enabled"
        | "member"
        | "admin"
        | "owner"
        | "primary owner"
        | "guest"
        | "multi-channel guest"
        | "single-channel guest" => Ok(UserState::Active),
        "suspended" | "deactivated" | "disabled" | "inactive" | "blocked" | "deprovisioned" => {
            Ok(UserState::Suspended)
        }
        "archived" => Ok(UserState::Archived),
        _ => Err(format!("“{}” is not a state. Use active, suspended or archived.", text::shorten(cell, 40))),
    }
}

fn yes(cell: &str) -> Result<bool, String> {
    match text::fold(cell).as_str() {
        "yes" | "y" | "true" | "1" | "ja" | "wahr" | "oui" | "vrai" | "да" | "истина" | "是" => {
            Ok(true)
        }
        "no" | "n" | "false" | "0" | "nein" | "falsch" | "non" | "faux" | "нет" | "ложь" | "否" => {
            Ok(false)
        }
        _ => Err(format!("“{}” is neither yes nor no.", text::shorten(cell, 40))),
    }
}

/// Marks each row that names someone whom an earlier one did. The first row stands.
pub fn mark_repeats(rows: &mut [Row], mapping: &Mapping) {
    let mut first = std::collections::HashMap::new();
    for row in rows {
        let record = Record::read(row, mapping).ok().filter(|record| !record.is_bot);
        row.repeats = record.as_ref().and_then(|record| first.get(record.who()).copied());
        for key in record.into_iter().flat_map(|record| [record.details.email, record.details.phone]) {
            first.entry(key).or_insert(row.line);
        }
    }
}
