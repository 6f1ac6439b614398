//! The checklist editor: rows as they were typed, and the items that they make.

use askama::Template;

use super::{ChecklistInput, Item, Rule, rule::MAX_DAYS};
use crate::{
    access::TeamAccess,
    certificates::{Cover, values},
    db::words,
    error::{Problems, Result},
    ids::ChecklistId,
    text,
    web::{Form, Reply, paths, ui},
};

words! {
    RuleKind {
        Minimum = "minimum" "A limit is at least an amount",
        Present = "present" "A line of cover is present",
        InForce = "in_force" "Cover stays in force",
        AdditionalInsured = "additional_insured" "Additional insured",
        Waiver = "waiver" "Waiver of subrogation",
        Holder = "holder" "The holder matches a name",
        Insured = "insured" "The insured matches a name",
    }
}

#[derive(Clone, Default)]
pub struct Row {
    item: Item,
    kind: Option<RuleKind>,
    /// A line of cover, or `line.limit`.
    subject: String,
    /// The amount, the days or the name.
    value: String,
    umbrella: bool,
}

impl From<Item> for Row {
    fn from(item: Item) -> Self {
        let mut subject =
            item.rule().and_then(Rule::cover).map(|cover| cover.to_string()).unwrap_or_default();
        let (kind, value) = match item.rule() {
            None => return Self { item, ..Self::default() },
            Some(Rule::Minimum { limit, amount, .. }) => {
                subject += &format!(".{limit}");
                (RuleKind::Minimum, text::grouped(amount))
            }
            Some(Rule::Present { .. }) => (RuleKind::Present, String::new()),
            Some(Rule::InForce { days, .. }) => (RuleKind::InForce, days.to_string()),
            Some(Rule::AdditionalInsured { .. }) => (RuleKind::AdditionalInsured, String::new()),
            Some(Rule::Waiver { .. }) => (RuleKind::Waiver, String::new()),
            Some(Rule::Holder { name }) => (RuleKind::Holder, name.clone()),
            Some(Rule::Insured { name }) => (RuleKind::Insured, name.clone()),
        };
        let umbrella = matches!(item.rule(), Some(Rule::Minimum { umbrella: true, .. }));
        Self { item, kind: Some(kind), subject, value, umbrella }
    }
}

impl Row {
    fn item(&self) -> Result<Item, String> {
        let Some(kind) = self.kind else { return Ok(self.item.clone()) };
        let (cover, limit) = self.subject.split_once('.').unwrap_or((&self.subject, ""));
        let (cover, name) = (cover.parse::<Cover>(), self.value.clone());
        let rule = match kind {
            RuleKind::Minimum => Rule::Minimum {
                cover: cover?,
                limit: limit.parse()?,
                amount: values::amount(&name).unwrap_or(0),
                umbrella: self.umbrella,
            },
            RuleKind::Present => Rule::Present { cover: cover? },
            RuleKind::InForce => {
                Rule::InForce { cover: cover?, days: text::whole_number(&name, MAX_DAYS)?.unwrap_or(0) }
            }
            RuleKind::AdditionalInsured => Rule::AdditionalInsured { cover: cover? },
            RuleKind::Waiver => Rule::Waiver { cover: cover? },
            RuleKind::Holder => Rule::Holder { name },
            RuleKind::Insured => Rule::Insured { name },
        };
        Ok(Item { notes: self.item.notes.clone(), required: self.item.required, ..Item::of(rule) })
    }

    fn subjects(&self) -> Vec<(String, String)> {
        let covers = Cover::ALL.iter().filter(|cover| **cover != Cover::Other);
        match self.kind {
            Some(RuleKind::Minimum) => covers
                .flat_map(|cover| cover.limits().iter().map(move |limit| (cover, limit)))
                .map(|(cover, limit)| {
                    (
                        format!("{cover}.{limit}"),
                        format!("{}: {}", cover.label(), limit.label().to_lowercase()),
                    )
                })
                .collect(),
            Some(RuleKind::Holder | RuleKind::Insured) | None => Vec::new(),
            Some(_) => covers.map(|cover| (cover.to_string(), cover.label().into())).collect(),
        }
    }

    /// The label and the placeholder of the row's value, if it has one.
    fn asks(&self) -> Option<(&'static str, &'static str)> {
        match self.kind? {
            RuleKind::Minimum => Some(("At least, in dollars", "1,000,000")),
            RuleKind::InForce => Some(("For this many more days", "0")),
            RuleKind::Holder => Some(("Name", "")),
            RuleKind::Insured => Some(("Name", "The contract’s vendor")),
            _ => None,
        }
    }
}

#[derive(Template)]
#[template(path = "checklists/form.html")]
pub struct Editor<'a> {
    team: &'a TeamAccess,
    pub form: Form,
    rows: Vec<Row>,
    /// `None` for a new one.
    id: Option<ChecklistId>,
    row_added: bool,
    /// What saving would do elsewhere, as HTML. The next save goes through.
    pub consequences: Option<String>,
}

impl<'a> Editor<'a> {
    pub fn new(team: &'a TeamAccess, id: Option<ChecklistId>, form: Form, items: Vec<Item>) -> Self {
        Self {
            team,
            form,
            rows: items.into_iter().map(Row::from).collect(),
            id,
            row_added: false,
            consequences: None,
        }
    }

    pub fn from_form(team: &'a TeamAccess, id: Option<ChecklistId>, form: Form) -> Self {
        let notes = form.all("item_notes").chain(std::iter::repeat(""));
        let rows = form.all("item_title").zip(notes).enumerate().map(|(index, (title, notes))| {
            let of_rule = |part: &str| form.value(&format!("rule_{index}_{part}"));
            let required = form.has("item_required", &index.to_string());
            Row {
                item: Item { title: title.into(), notes: notes.into(), required, rule: None },
                kind: of_rule("type").parse().ok(),
                subject: of_rule("subject").into(),
                value: of_rule("value").into(),
                umbrella: !of_rule("umbrella").is_empty(),
            }
        });
        let rows = rows.collect();
        Self { rows, ..Self::new(team, id, form, Vec::new()) }
    }

    /// `None` if a row's button was pressed, or the form is refused: draw it again.
    pub fn input(&mut self) -> Result<Option<ChecklistInput>> {
        if self.rearrange() {
            return Ok(None);
        }
        let (mut problems, mut items) = (Problems::default(), Vec::new());
        for (index, row) in self.rows.iter().enumerate() {
            items.extend(row.item().map_err(|message| problems.add(format!("items.{index}"), message)));
        }
        let input = problems.finish().and_then(|()| ChecklistInput { items, ..self.form.parse()? }.check());
        self.form.catch(input)
    }

    /// Carries out a row's button, such as `up:2`, on the form alone. False if none was pressed.
    fn rearrange(&mut self) -> bool {
        let (verb, index) = self.form.value("rearrange").split_once(':').unwrap_or_default();
        let rows = self.rows.len();
        match (verb, index.parse::<usize>().ok().filter(|index| *index < rows)) {
            ("", _) => return false,
            ("up", Some(index @ 1..)) => self.rows.swap(index - 1, index),
            ("down", Some(index)) if index + 1 < rows => self.rows.swap(index, index + 1),
            ("remove", Some(index)) => drop(self.rows.remove(index)),
            ("add", _) => self.rows.push(Row::default()),
            ("rule", _) => {
                let kind = self.form.value("rule_type").parse().unwrap_or(RuleKind::Minimum);
                let value = if kind == RuleKind::Holder {
                    self.team.organization.name.clone()
                } else {
                    String::new()
                };
                self.rows.retain(|row| row.kind.is_some() || !row.item.is_blank());
                self.rows.push(Row {
                    item: Item { required: true, ..Item::default() },
                    kind: Some(kind),
                    value,
                    ..Row::default()
                });
            }
            _ => {}
        }
        self.row_added = matches!(verb, "add" | "rule");
        true
    }

    fn url(&self) -> String {
        self.id.map_or_else(
            || paths::new_checklist(&self.team.slug),
            |id| paths::edit_checklist(&self.team.slug, id),
        )
    }

    fn item_error(&self, index: &usize) -> Option<&str> {
        self.form.error(&format!("items.{index}"))
    }

    pub fn reply(&self) -> Result<Reply> {
        Reply::form(&self.form, self)
    }
}
