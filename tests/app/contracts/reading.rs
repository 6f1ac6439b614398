//! `muster contracts read`, on certificates that the tests draw.

use std::process::Command;

use pdf_writer::{Content, Name, Rect, Ref, TextStr};
use serde_json::{Value, json};

use crate::support::certificate::{Policy, Specimen, Text, document, good, labels, show};

/// `path` is where it looks for tesseract.
fn run(bytes: &[u8], path: &str) -> std::process::Output {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("file"), bytes).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_muster"));
    let output = command
        .args(["contracts", "read", "file"])
        .env_clear()
        .env("PATH", path)
        .current_dir(&folder)
        .output()
        .unwrap();
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 1, "it needs no database");
    output
}

fn read_with(bytes: &[u8], path: &str) -> Value {
    let output = run(bytes, path);
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

fn read(bytes: &[u8]) -> Value {
    read_with(bytes, "/nowhere")
}

fn sample() -> Specimen {
    let mut sample = good("Bolt Electric, Inc.", 0, 0);
    sample.policies.push(Policy {
        row: 2,
        number: "XS-3003".into(),
        marks: ["N", ""],
        limits: vec!["4,000,000", "8,000,000"],
        ..Policy::default()
    });
    let limits = vec!["Each claim $2M / Aggregate $3M"];
    sample.policies.push(Policy {
        row: 4,
        description: "Professional Liability".into(),
        number: "PL-5".into(),
        limits,
        ..Policy::default()
    });
    for policy in &mut sample.policies {
        policy.dates = ["2/7/2027".into(), "02/07/2028".into()];
    }
    sample
}

fn coverages() -> Value {
    let line = |kind, number, insured: Option<bool>, waiver: Option<bool>, limits| {
        json!({"kind": kind, "policy_number": number, "effective": "2027-02-07", "expires": "2028-02-07",
               "additional_insured": insured, "waiver_of_subrogation": waiver, "limits": limits})
    };
    let general = json!({"each_occurrence": 1_000_000, "damage_to_rented_premises": 100_000, "medical_expenses": 5_000,
        "personal_and_advertising_injury": 1_500_000, "general_aggregate": 2_000_000, "products_and_completed_operations": 3_000_000});
    let workers = json!({"each_accident": 500_000, "disease_each_employee": 600_000, "disease_policy_limit": 1_000_000});
    let mut free = line(
        "professional_liability",
        "PL-5",
        None,
        None,
        json!({"each_occurrence": 2_000_000, "aggregate": 3_000_000}),
    );
    free["description"] = "Professional Liability".into();
    json!([
        line("general_liability", "GL-1001", Some(true), Some(true), general),
        line("automobile", "CA 2002", None, None, json!({"combined_single_limit": 1_000_000})),
        line(
            "umbrella",
            "XS-3003",
            Some(false),
            None,
            json!({"each_occurrence": 4_000_000, "aggregate": 8_000_000})
        ),
        line("workers_compensation", "WC-4004", None, Some(false), workers),
        free,
    ])
}

fn page(matrix: [f32; 6], texts: &[Text]) -> Content {
    let mut content = Content::new();
    content.transform(matrix);
    show(&mut content, texts);
    content
}

const AS_IT_IS: [f32; 6] = [1.0, 0.0, 0.0, 1.0, 0.0, 0.0];

fn form(specimen: &Specimen) -> Content {
    page(AS_IT_IS, &[labels(), specimen.values()].concat())
}

fn prose(words: &str) -> Content {
    page(AS_IT_IS, &[Text { at: [50.0, 100.0], size: 9.0, text: words.into() }])
}

fn pdf(pages: Vec<Content>) -> Vec<u8> {
    document(pages, |_, _| Vec::new())
}

fn warnings(reading: &Value) -> String {
    reading["warnings"].to_string()
}

#[test]
fn every_value_is_found_wherever_the_form_has_been_put() {
    let all = || [labels(), sample().values()].concat();
    let moved = |texts: Vec<Text>, by: &dyn Fn([f32; 2]) -> [f32; 2]| -> Vec<Text> {
        texts.into_iter().map(|text| Text { at: by(text.at), ..text }).collect()
    };
    let relabelled = |text: Text| Text {
        text: text.text.replace("INSD", "INSR").replace("PRODUCTS -", "PRODUCTS &"),
        ..text
    };
    let layouts = [
        ("as drawn", page(AS_IT_IS, &all())),
        ("shifted", page([1.0, 0.0, 0.0, 1.0, 14.0, -19.0], &all())),
        ("shrunk", page([0.7, 0.0, 0.0, 0.7, 90.0, 30.0], &all())),
        ("on its side", page([0.0, 0.75, -0.75, 0.0, 600.0, 20.0], &all())),
        ("upside down", page([-1.0, 0.0, 0.0, -1.0, 612.0, 792.0], &all())),
        (
            "a taller grid",
            page(AS_IT_IS, &moved(all(), &|[x, y]| [x, y * 0.9 + (y.clamp(300.0, 564.0) - 300.0) * 0.3])),
        ),
        (
            "printed a little high",
            page(AS_IT_IS, &[labels(), moved(sample().values(), &|[x, y]| [x + 2.0, y - 2.5])].concat()),
        ),
        ("drawn backwards", page(AS_IT_IS, &all().into_iter().rev().map(relabelled).collect::<Vec<_>>())),
    ];
    for (layout, content) in layouts {
        let reading = read(&pdf(vec![content]));

        assert_eq!(reading["coverages"], coverages(), "{layout}");
        let rest = ["form", "insured", "holder", "producer", "warnings"].map(|name| reading[name].clone());
        assert_eq!(
            json!(rest),
            json!(["acord25", "Bolt Electric, Inc.", "Acme", "Sample Insurance Agency", []]),
            "{layout}"
        );
    }
}

#[test]
fn values_in_annotations_and_unnamed_fields_are_found_by_their_place() {
    for subtype in ["FreeText", "Widget"] {
        let file = document(vec![page(AS_IT_IS, &labels())], |pdf, _| {
            let annotate = |(Text { at: [x, y], text, .. }, id): (Text, i32)| {
                let mut note = pdf.annotation(Ref::new(id));
                note.rect(Rect::new(x - 1.0, 789.0 - y, x + 4.4 * text.len() as f32 + 2.0, 801.0 - y))
                    .contents(TextStr(&text));
                note.pair(Name(b"Subtype"), Name(subtype.as_bytes())).pair(Name(b"V"), TextStr(&text));
                Ref::new(id)
            };
            sample().values().into_iter().zip(10_000..).map(annotate).collect()
        });

        assert_eq!(read(&file)["coverages"], coverages(), "{subtype}");
    }
}

#[test]
fn the_forms_own_fields_are_known_by_name_wrapped_or_bare() {
    let fields = [
        ("F[0].P1[0].NamedInsured_FullName_A[0]", "Søren’s Bakery"),
        ("Policy_GeneralLiability_PolicyNumberIdentifier_A", "GL-7"),
        ("F[0].P1[0].Policy_GeneralLiability_ExpirationDate_A[0]", "2028-01-31"),
        ("GeneralLiability_GeneralAggregate_LimitAmount_A", "Included"),
        ("GeneralLiability_EachOccurrence_LimitAmount_A", "$750,000"),
        ("CertificateOfInsurance_GeneralLiability_AdditionalInsuredCode_A", "N"),
        ("Vehicle_InsurerLetterCode_A", "B"),
    ];
    let file = document(vec![page(AS_IT_IS, &labels())], |pdf, _| {
        let field = |((name, value), id): ((&str, &str), i32)| {
            let mut widget = pdf.annotation(Ref::new(id));
            widget.rect(Rect::new(400.0, 5.0, 600.0, 17.0)).pair(Name(b"Subtype"), Name(b"Widget"));
            widget.pair(Name(b"T"), TextStr(name)).pair(Name(b"V"), TextStr(value));
            Ref::new(id)
        };
        fields.into_iter().zip(10_000..).map(field).collect()
    });

    let reading = read(&file);

    let line = json!({"kind": "general_liability", "policy_number": "GL-7", "effective": null, "expires": "2028-01-31",
        "additional_insured": false, "waiver_of_subrogation": null, "limits": {"each_occurrence": 750_000}});
    assert_eq!((&reading["insured"], &reading["coverages"]), (&json!("Søren’s Bakery"), &json!([line])));
    assert!(warnings(&reading).contains("general aggregate is unknown: it reads “Included”"));
}

#[test]
fn remarks_can_take_a_mark_back_but_never_give_one() {
    for (mark, remarks, insured, verdict) in [
        ("Y", "The certificate holder is NOT named as an\nadditional insured.", json!(null), "clear"),
        ("Y", "No additional insured status is granted.", json!(null), "clear"),
        ("N", "Acme is not an additional insured.", json!(false), "clear"),
        ("", "Acme is an additional insured.", json!(null), "clear"),
        (
            "X",
            "Job No. 7: Acme is an additional insured, including but not limited to its staff.",
            json!(true),
            "clear",
        ),
        ("Y", "30 days notice of cancellation applies.", json!(true), "clear"),
        ("Y", "The general liability policy was cancelled on 3 March.", json!(true), "needs_review"),
        ("Y", "Roofing work is excluded.", json!(true), "needs_review"),
    ] {
        let mut specimen = Specimen { remarks: remarks.into(), ..sample() };
        specimen.policies[0].marks[0] = mark;

        let reading = read(&specimen.pdf());

        assert_eq!(
            (&reading["coverages"][0]["additional_insured"], &reading["verdict"]),
            (&insured, &json!(verdict)),
            "{remarks}"
        );
    }
}

#[test]
fn a_packet_is_searched_for_its_forms_and_its_further_remarks() {
    let letter = || {
        prose(
            "Dear Acme, here is the CERTIFICATE OF LIABILITY INSURANCE for the job, with $9,000,000 of cover to you.",
        )
    };
    let endorsement =
        prose("ADDITIONAL INSURED: this endorsement changes the policy of the insured and is part of it.");
    let (mut first, mut second) = (sample(), sample());
    second.policies = first.policies.split_off(4);

    let reading = read(&pdf(vec![letter(), form(&first), form(&second), endorsement]));
    assert_eq!(
        (&reading["coverages"], &reading["pages"], warnings(&reading).as_str()),
        (&coverages(), &json!(4), "[]")
    );

    let lines = [
        "ADDITIONAL REMARKS SCHEDULE",
        "FORM TITLE: of the form, and for it",
        "The holder is not an additional insured.",
    ];
    let schedule: Vec<_> = lines
        .iter()
        .zip(1_u8..)
        .map(|(line, row)| Text { at: [50.0, 40.0 * f32::from(row)], size: 9.0, text: (*line).into() })
        .collect();
    assert_eq!(
        read(&pdf(vec![form(&first), page(AS_IT_IS, &schedule)]))["coverages"][0]["additional_insured"],
        json!(null)
    );

    let stranger = Specimen { insured: "Another Firm".into(), ..second };
    let mixed = read(&pdf(vec![form(&first), form(&stranger)]));
    assert_eq!(
        (mixed["coverages"].as_array().unwrap().len(), &mixed["verdict"]),
        (4, &json!("needs_review"))
    );
}

#[test]
fn what_is_doubtful_is_unknown() {
    let with = |extra: &[(f32, f32, &str)], change: fn(&mut Policy)| {
        let mut specimen = sample();
        change(&mut specimen.policies[0]);
        let extra = extra.iter().map(|(x, y, text)| Text { at: [*x, *y], size: 8.0, text: (*text).into() });
        read(&pdf(vec![page(AS_IT_IS, &[labels(), specimen.values(), extra.collect()].concat())]))["coverages"][0].clone()
    };

    let two_policies =
        with(&[(216.0, 345.0, "GL-2"), (333.0, 345.0, "2/7/2027"), (380.0, 345.0, "09/01/2027")], |_| {});
    assert_eq!(
        json!([two_policies["policy_number"], two_policies["effective"], two_policies["expires"]]),
        json!(["GL-1001, GL-2", "2027-02-07", null])
    );
    assert_eq!(
        with(&[(540.0, 315.5, "7,000")], |policy| policy.limits.clear())["limits"],
        json!({}),
        "it lies between two labels"
    );
    assert_eq!(
        with(&[(540.0, 381.0, "7,000")], |policy| policy.limits.clear())["limits"],
        json!({}),
        "it is on the spare line"
    );
    for change in [
        (|policy| policy.dates = ["Inception".into(), "Expiry".into()]) as fn(&mut Policy),
        |policy| policy.dates = ["01/02/2027".into(), "31/01/2028".into()],
        |policy| policy.dates.reverse(),
    ] {
        let line = with(&[], change);
        assert_eq!(json!([line["effective"], line["expires"]]), json!([null, null]));
    }
}

#[test]
fn only_what_a_person_would_see_is_read() {
    let amount = |text: &str| [Text { at: [540.0, 309.0], size: 8.0, text: text.into() }];
    let mut content = form(&sample());
    content.set_fill_gray(1.0).rect(530.0, 481.0, 60.0, 10.0).fill_nonzero();
    show(&mut content, &amount("9,000,000"));
    content.set_fill_gray(0.0);
    show(&mut content, &amount("250,000"));
    content.transform([0.7, 0.7, -0.7, 0.7, 500.0, 0.0]);
    show(&mut content, &[Text { at: [200.0, 400.0], size: 50.0, text: "VOID".into() }]);

    let reading = read(&pdf(vec![content]));

    assert_eq!(reading["coverages"][0]["limits"]["each_occurrence"], 250_000);
    assert_eq!(
        (&reading["verdict"], warnings(&reading).as_str()),
        (&json!("needs_review"), "[\"The certificate is stamped “VOID”.\"]")
    );
}

#[test]
fn a_file_that_gives_nothing_says_why() {
    let other = || prose("EVIDENCE OF PROPERTY INSURANCE for the building and the contents of it");
    let whole = String::from_utf8_lossy(&sample().pdf()).into_owned();
    let lock = format!(
        "trailer\n<< /ID [(a) (a)] /Encrypt << /Filter /Standard /V 1 /R 2 /P -4 /O ({0}) /U ({0}) >>",
        "x".repeat(32)
    );
    let mut locked = sample().pdf();
    locked.truncate(locked.windows(7).rposition(|word| word == b"trailer").unwrap());
    locked.extend(whole[whole.rfind("trailer").unwrap()..].replace("trailer\n<<", &lock).bytes());

    for (file, why) in [
        (pdf(vec![other()]), "not an ACORD 25"),
        (Specimen::default().pdf(), "its grid is blank"),
        (b"%PDF-1.7 and then nothing".to_vec(), "damaged"),
        (b"\x89PNG\r\n\x1a\n cut short".to_vec(), "damaged"),
        (locked, "locked with a password"),
        (pdf((0..101).map(|_| other()).collect()), "101 pages, and the limit is 100"),
        (pdf(vec![Content::new()]), "tesseract is not installed"),
    ] {
        let reading = read(&file);

        assert!(reading["coverages"] == json!([]) && warnings(&reading).contains(why), "{why}: {reading}");
    }
    let text = run(b"Dear Acme", "");
    assert_eq!(
        (text.status.code(), String::from_utf8_lossy(&text.stderr).trim()),
        (Some(1), "error: file is not a PDF, PNG, JPEG or TIFF file.")
    );
}

#[test]
#[ignore = "needs tesseract and poppler-utils"]
fn a_scan_gives_right_values_or_none_and_needs_confirming() {
    let (sine, cosine) = 1_f32.to_radians().sin_cos();
    let all = [labels(), sample().values()].concat();
    for (format, matrix) in
        [("-png", [cosine, sine, -sine, cosine, 8.0, -4.0]), ("-jpeg", [-1.0, 0.0, 0.0, -1.0, 612.0, 792.0])]
    {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, pdf(vec![page(matrix, &all)])).unwrap();
        let scan = Command::new("pdftoppm")
            .args(["-r", "200", "-gray", format])
            .arg(file.path())
            .output()
            .unwrap()
            .stdout;

        let reading = read_with(&scan, &std::env::var("PATH").unwrap());

        assert_eq!(reading["verdict"], "needs_review", "{reading}");
        let mut known = 0;
        for line in reading["coverages"].as_array().unwrap() {
            let right = coverages()
                .as_array()
                .unwrap()
                .iter()
                .find(|right| right["kind"] == line["kind"])
                .unwrap()
                .clone();
            let limits = line["limits"]
                .as_object()
                .unwrap()
                .iter()
                .map(|(name, amount)| (amount, &right["limits"][name]));
            let others = ["effective", "expires", "additional_insured", "waiver_of_subrogation"]
                .map(|name| (&line[name], &right[name]));
            for (value, right) in limits.chain(others).filter(|(value, _)| !value.is_null()) {
                assert_eq!(value, right, "{reading}");
                known += 1;
            }
        }
        assert!(known >= 16, "{known} of 29: {reading}");
    }
}
