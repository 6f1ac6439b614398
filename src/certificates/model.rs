//! What a certificate states, and how it came to be known. `None` is always “unknown”.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{clock::Day, db::words};

words! {
    /// A line of cover.
    Cover {
        General = "general_liability" "General liability",
        Automobile = "automobile" "Automobile liability",
        Umbrella = "umbrella" "Umbrella or excess liability",
        Workers = "workers_compensation" "Workers’ compensation",
        Professional = "professional_liability" "Professional liability",
        Cyber = "cyber" "Cyber liability",
        Pollution = "pollution" "Pollution liability",
        Crime = "crime" "Crime",
        Cargo = "cargo" "Cargo",
        Other = "other" "Other cover",
    }
}

words! {
    CoverLimit {
        EachOccurrence = "each_occurrence" "Each occurrence",
        RentedPremises = "damage_to_rented_premises" "Rented premises",
        Medical = "medical_expenses" "Medical expenses",
        PersonalInjury = "personal_and_advertising_injury" "Personal and advertising injury",
        GeneralAggregate = "general_aggregate" "General aggregate",
        Products = "products_and_completed_operations" "Products and completed operations",
        CombinedSingle = "combined_single_limit" "Combined single limit",
        InjuryPerPerson = "bodily_injury_per_person" "Bodily injury, each person",
        InjuryPerAccident = "bodily_injury_per_accident" "Bodily injury, each accident",
        PropertyDamage = "property_damage" "Property damage",
        Aggregate = "aggregate" "Aggregate",
        EachAccident = "each_accident" "Employer’s liability, each accident",
        DiseaseEachEmployee = "disease_each_employee" "Disease, each employee",
        DiseasePolicy = "disease_policy_limit" "Disease, policy limit",
    }
}

impl Cover {
    /// The lines that have a row of their own on the form, in its order.
    pub const PRINTED: [Self; 4] = [Self::General, Self::Automobile, Self::Umbrella, Self::Workers];

    /// In the form's order.
    pub fn limits(self) -> &'static [CoverLimit] {
        use CoverLimit::*;
        match self {
            Self::General => {
                &[EachOccurrence, RentedPremises, Medical, PersonalInjury, GeneralAggregate, Products]
            }
            Self::Automobile => &[CombinedSingle, InjuryPerPerson, InjuryPerAccident, PropertyDamage],
            Self::Workers => &[EachAccident, DiseaseEachEmployee, DiseasePolicy],
            _ => &[EachOccurrence, Aggregate],
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Certificate {
    pub insured: Option<String>,
    pub holder: Option<String>,
    pub producer: Option<String>,
    pub issued: Option<Day>,
    pub remarks: Option<String>,
    pub coverages: Vec<Coverage>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Coverage {
    pub kind: Cover,
    /// What a free row calls itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    pub policy_number: Option<String>,
    pub effective: Option<Day>,
    pub expires: Option<Day>,
    pub additional_insured: Option<bool>,
    pub waiver_of_subrogation: Option<bool>,
    /// Whole dollars, by the limit's code. One that is unknown is left out.
    #[serde(default)]
    #[schemars(with = "BTreeMap<String, i64>")]
    pub limits: BTreeMap<CoverLimit, i64>,
}

impl Coverage {
    pub fn blank(kind: Cover) -> Self {
        Self {
            kind,
            description: None,
            policy_number: None,
            effective: None,
            expires: None,
            additional_insured: None,
            waiver_of_subrogation: None,
            limits: BTreeMap::new(),
        }
    }

    /// Whether anything shows that there is a policy.
    pub fn is_stated(&self) -> bool {
        self.policy_number.is_some() || self.effective.or(self.expires).is_some() || !self.limits.is_empty()
    }
}

words! {
    Source {
        Text = "text" "the page’s text",
        Field = "field" "a form field",
        Annotation = "annotation" "an annotation",
        Ocr = "ocr" "OCR",
    }
}

/// Where a value stands.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Place {
    pub source: Source,
    /// From 1.
    pub page: usize,
    /// Left, top, width and height, in percent of the page.
    pub area: [f32; 4],
}

/// How far a reading can be relied on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Verdict {
    Clear,
    /// A person must confirm the values before they count.
    NeedsReview,
    /// Damaged, locked, blank, or another form.
    #[default]
    Unusable,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Reading {
    /// `acord25`, or null.
    pub form: Option<String>,
    #[serde(flatten)]
    pub certificate: Certificate,
    pub warnings: Vec<String>,
    pub verdict: Verdict,
    pub pages: usize,
    /// It came from a stranger, so only a person's word lets it count.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub held: bool,
    /// Quarter turns, clockwise, that set the form upright.
    #[serde(skip_serializing_if = "is_zero")]
    pub turns: u8,
    /// By `insured`, `0.expires`, `0.each_occurrence` and so on; the number counts coverages.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub places: BTreeMap<String, Place>,
}

fn is_zero(turns: &u8) -> bool {
    *turns == 0
}

impl Reading {
    pub fn unusable(why: impl Into<String>) -> Self {
        Self { warnings: vec![why.into()], ..Self::default() }
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// A warning that keeps the whole certificate from counting until someone has looked.
    pub fn doubt(&mut self, warning: impl Into<String>) {
        self.warn(warning);
        self.verdict = self.verdict.max(Verdict::NeedsReview);
    }
}
