//! Components that templates call as functions, and the two pages that several features share.

use askama::{Template, filters::HtmlSafe};

use super::{Form, Listing, Reply, assets};
use crate::{access::User, error::Result, text};

#[derive(Template)]
#[template(
    ext = "html",
    source = r##"<svg class="icon" aria-hidden="true"><use href="{{ assets::root()|safe }}/vendor/lucide/icons.svg#{{ name }}"/></svg>"##
)]
pub struct Icon<'a> {
    name: &'a str,
}

/// One of the symbols in `static/vendor/lucide/icons.svg`.
pub fn icon(name: &str) -> Icon<'_> {
    Icon { name }
}

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<span class="avatar hue-{{ hue }}" aria-hidden="true">{{ initials }}</span>"#
)]
pub struct Avatar {
    initials: String,
    hue: u8,
}

pub fn avatar(name: &str) -> Avatar {
    Avatar { initials: text::initials(name), hue: name.bytes().fold(0, u8::wrapping_add) % 6 }
}

/// A bar of what is used and, paler, of what is set aside.
#[derive(Template)]
#[template(path = "components/meter.html")]
pub struct Meter {
    label: String,
    used: i64,
    with_reserved: i64,
    tone: &'static str,
}

/// For something that runs out: it turns amber when full and red when over.
pub fn meter(used: i64, reserved: i64, limit: i64, label: impl ToString) -> Meter {
    let percent = |part: i64| (i128::from(part) * 100 / i128::from(limit.max(1))).min(100) as i64;
    let tone = match (used + reserved).cmp(&limit) {
        std::cmp::Ordering::Less => "",
        std::cmp::Ordering::Equal => "warning",
        std::cmp::Ordering::Greater => "danger",
    };
    Meter { label: label.to_string(), used: percent(used), with_reserved: percent(used + reserved), tone }
}

/// For work that gets done: it turns green when complete.
pub fn progress(done: &i64, total: &i64) -> Meter {
    let tone = if done >= total { "success" } else { "" };
    Meter { tone, ..meter(*done, 0, *total, format!("{done} of {total} done")) }
}

/// A button that posts, and updates the page in place.
#[derive(Template)]
#[template(path = "components/action.html")]
pub struct Action<'a> {
    url: String,
    label: &'a str,
    class: &'a str,
    icon: Option<&'a str>,
    about: String,
    fields: Vec<(&'a str, String)>,
}

pub fn action(url: String, label: &str) -> Action<'_> {
    Action { url, label, class: "", icon: None, about: String::new(), fields: Vec::new() }
}

impl<'a> Action<'a> {
    /// `quiet`, `primary`, `danger`; with `icon-only`, the label is only read out.
    pub fn class(self, class: &'a str) -> Self {
        Self { class, ..self }
    }

    pub fn icon(self, icon: &'a str) -> Self {
        Self { icon: Some(icon), ..self }
    }

    /// What a screen reader adds to the label, to tell one row's button from the next.
    pub fn about(self, about: impl ToString) -> Self {
        Self { about: about.to_string(), ..self }
    }

    pub fn field(mut self, name: &'a str, value: impl ToString) -> Self {
        self.fields.push((name, value.to_string()));
        self
    }
}

/// A secret that is shown once, with a button to copy it.
#[derive(Template)]
#[template(path = "components/copy.html")]
pub struct Copyable<'a> {
    label: &'a str,
    value: &'a str,
}

pub fn copyable<'a>(label: &'a str, value: &'a str) -> Copyable<'a> {
    Copyable { label, value }
}

impl HtmlSafe for Icon<'_> {}
impl HtmlSafe for Avatar {}
impl HtmlSafe for Meter {}
impl HtmlSafe for Action<'_> {}
impl HtmlSafe for Copyable<'_> {}

/// The page that asks before something that cannot be undone. It posts to its own URL.
#[derive(Template)]
#[template(path = "confirm.html")]
pub struct Confirm<'a> {
    pub form: &'a Form,
    pub title: String,
    /// What will be lost.
    pub consequence: String,
    /// The label and options of a `replacement` field, if one must be chosen.
    pub replacements: Option<(&'static str, Vec<(String, String)>)>,
    pub button: &'static str,
    pub action: String,
    pub cancel: String,
}

impl Confirm<'_> {
    pub fn reply(&self) -> Result<Reply> {
        Reply::form(self.form, self)
    }
}

/// What has been typed into a person picker so far.
pub fn typed(listing: &Listing) -> &str {
    listing.get(listing.get("field"))
}

/// A person picker's options.
pub fn suggestions(people: &[User]) -> Result<Reply> {
    #[derive(Template)]
    #[template(path = "components/suggestions.html")]
    struct Suggestions<'a> {
        people: &'a [User],
    }
    Reply::partial(&Suggestions { people })
}
