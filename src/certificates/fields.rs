//! The form fields of ACORD's own fillable PDF, by name.

use super::{
    CoverLimit::{self, *},
    sheet::{Part, Slot},
};

const LIMITS: [(usize, CoverLimit, &str); 15] = [
    (0, EachOccurrence, "GeneralLiability_EachOccurrence_LimitAmount_A"),
    (0, RentedPremises, "GeneralLiability_FireDamageRentedPremises_EachOccurrenceLimitAmount_A"),
    (0, Medical, "GeneralLiability_MedicalExpense_EachPersonLimitAmount_A"),
    (0, PersonalInjury, "GeneralLiability_PersonalAndAdvertisingInjury_LimitAmount_A"),
    (0, GeneralAggregate, "GeneralLiability_GeneralAggregate_LimitAmount_A"),
    (0, Products, "GeneralLiability_ProductsAndCompletedOperations_AggregateLimitAmount_A"),
    (1, CombinedSingle, "Vehicle_CombinedSingleLimit_EachAccidentAmount_A"),
    (1, InjuryPerPerson, "Vehicle_BodilyInjury_PerPersonLimitAmount_A"),
    (1, InjuryPerAccident, "Vehicle_BodilyInjury_PerAccidentLimitAmount_A"),
    (1, PropertyDamage, "Vehicle_PropertyDamage_PerAccidentLimitAmount_A"),
    (2, EachOccurrence, "ExcessUmbrella_Umbrella_EachOccurrenceAmount_A"),
    (2, Aggregate, "ExcessUmbrella_Umbrella_AggregateAmount_A"),
    (3, EachAccident, "_EmployersLiability_EachAccidentLimitAmount_A"),
    (3, DiseaseEachEmployee, "_EmployersLiability_DiseaseEachEmployeeLimitAmount_A"),
    (3, DiseasePolicy, "_EmployersLiability_DiseasePolicyLimitAmount_A"),
];

/// The free row's slots are given only if `with_free_row`: where the grid is known, places say more than names.
pub fn slot_of(name: &str, with_free_row: bool) -> Option<Slot> {
    match name {
        "NamedInsured_FullName_A" => return Some(Slot::Insured),
        "CertificateHolder_FullName_A" => return Some(Slot::Holder),
        "Producer_FullName_A" => return Some(Slot::Producer),
        "Form_CompletionDate_A" => return Some(Slot::Issued),
        "CertificateOfLiabilityInsurance_ACORDForm_RemarkText_A" => return Some(Slot::Remarks),
        _ => {}
    }
    if let Some((row, limit, _)) = LIMITS.iter().find(|(.., known)| name.ends_with(known)) {
        return Some(Slot::Row(*row, Part::Limit(*limit)));
    }
    let rows = [
        "_GeneralLiability_",
        "_AutomobileLiability_",
        "_ExcessLiability_",
        "_WorkersCompensation",
        "OtherPolicy_",
    ];
    let row = rows.iter().position(|row| name.contains(row)).filter(|row| with_free_row || *row < 4)?;
    let part = match name.strip_suffix("_A")?.rsplit('_').next()? {
        "PolicyNumberIdentifier" => Part::Number,
        "EffectiveDate" | "PolicyEffectiveDate" => Part::Effective,
        "ExpirationDate" | "PolicyExpirationDate" => Part::Expires,
        "AdditionalInsuredCode" => Part::AdditionalInsured,
        "SubrogationWaivedCode" => Part::Waiver,
        "OtherPolicyDescription" => Part::Description,
        _ => return None,
    };
    Some(Slot::Row(row, part))
}

/// Whether the field is one of the form's own that holds none of our values, such as an address or a tick box.
pub fn is_beside_the_point(name: &str) -> bool {
    ["_MailingAddress_", "Indicator_", "_InsurerLetterCode_", "_OtherCoverage"]
        .iter()
        .any(|part| name.contains(part))
}
