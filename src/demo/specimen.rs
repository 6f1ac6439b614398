//! Draws a made-up certificate, laid out as an ACORD 25 is. The tests include this file too.

use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, Str};

#[derive(Clone, Default)]
pub struct Policy {
    /// 0 to 3 are the printed rows: general, automobile, umbrella, workers'. Then come free ones.
    pub row: usize,
    pub description: String,
    pub number: String,
    pub dates: [String; 2],
    /// Additional insured, and waiver of subrogation.
    pub marks: [&'static str; 2],
    pub limits: Vec<&'static str>,
}

#[derive(Clone, Default)]
pub struct Specimen {
    pub insured: String,
    pub holder: String,
    pub remarks: String,
    pub policies: Vec<Policy>,
}

/// Text at a place, in points from the top left of a letter page.
#[derive(Clone)]
pub struct Text {
    pub at: [f32; 2],
    pub size: f32,
    pub text: String,
}

/// Each printed row's name, its first line of the grid, and its limits. A `|` breaks a label in two.
const ROWS: [(&str, usize, &[&str]); 4] = [
    (
        "COMMERCIAL GENERAL LIABILITY",
        0,
        &[
            "EACH OCCURRENCE",
            "DAMAGE TO RENTED|PREMISES (Ea occurrence)",
            "MED EXP (Any one person)",
            "PERSONAL & ADV INJURY",
            "GENERAL AGGREGATE",
            "PRODUCTS - COMP/OP AGG",
        ],
    ),
    (
        "AUTOMOBILE LIABILITY",
        7,
        &[
            "COMBINED SINGLE LIMIT|(Ea accident)",
            "BODILY INJURY (Per person)",
            "BODILY INJURY (Per accident)",
            "PROPERTY DAMAGE|(Per accident)",
        ],
    ),
    ("UMBRELLA LIAB", 12, &["EACH OCCURRENCE", "AGGREGATE"]),
    (
        "WORKERS COMPENSATION",
        15,
        &["", "E.L. EACH ACCIDENT", "E.L. DISEASE - EA EMPLOYEE", "E.L. DISEASE - POLICY LIMIT"],
    ),
];

fn text(x: f32, y: f32, size: f32, text: &str) -> Text {
    Text { at: [x, y], size, text: text.into() }
}

/// The top of a line of the grid.
fn line(number: usize) -> f32 {
    300.0 + 12.0 * number as f32
}

pub fn labels() -> Vec<Text> {
    let mut all = vec![
        text(160.0, 46.0, 14.0, "CERTIFICATE OF LIABILITY INSURANCE"),
        text(516.0, 36.0, 6.0, "DATE (MM/DD/YYYY)"),
        text(
            24.0,
            76.0,
            8.0,
            "This is sample data, made up to try the reading of certificates. No insurer issued it, and it is of no use to anyone.",
        ),
        text(
            24.0,
            96.0,
            8.0,
            "For the holder to be an ADDITIONAL INSURED, or for SUBROGATION to be WAIVED, the policy has to say so.",
        ),
        text(22.0, 128.0, 6.0, "PRODUCER"),
        text(310.0, 177.0, 6.0, "INSURER A :"),
        text(310.0, 189.0, 6.0, "INSURER B :"),
        text(22.0, 188.0, 6.0, "INSURED"),
        text(22.0, 250.0, 8.0, "COVERAGES"),
        text(80.0, 297.0, 6.0, "TYPE OF INSURANCE"),
        text(176.5, 292.0, 5.5, "ADDL"),
        text(177.0, 298.0, 5.5, "INSD"),
        text(195.0, 292.0, 5.5, "SUBR"),
        text(196.0, 298.0, 5.5, "WVD"),
        text(246.0, 297.0, 6.0, "POLICY NUMBER"),
        text(336.0, 292.0, 6.0, "POLICY EFF"),
        text(383.0, 292.0, 6.0, "POLICY EXP"),
        text(500.0, 297.0, 6.0, "LIMITS"),
        text(22.0, 572.0, 6.0, "DESCRIPTION OF OPERATIONS / LOCATIONS / VEHICLES"),
        text(22.0, 657.0, 8.0, "CERTIFICATE HOLDER"),
        text(310.0, 657.0, 8.0, "CANCELLATION"),
        text(22.0, 768.0, 8.0, "Laid out as an ACORD 25"),
    ];
    for (name, first, limits) in ROWS {
        all.push(text(52.0, line(first) + 8.5, 6.0, name));
        for (number, label) in limits.iter().enumerate().filter(|(_, label)| !label.is_empty()) {
            let top = line(first + number);
            all.push(text(520.0, top + 9.5, 6.0, "$"));
            match label.split_once('|') {
                Some((one, other)) => {
                    all.extend([text(427.0, top + 5.5, 5.5, one), text(427.0, top + 11.0, 5.5, other)])
                }
                None => all.push(text(427.0, top + 9.5, 6.0, label)),
            }
        }
    }
    all
}

impl Specimen {
    pub fn values(&self) -> Vec<Text> {
        let mut all = vec![
            text(24.0, 141.0, 8.0, "Sample Insurance Agency"),
            text(350.0, 177.0, 8.0, "Sample Mutual"),
            text(60.0, 203.0, 8.0, &self.insured),
            text(60.0, 215.0, 8.0, "1 Sample Street"),
            text(60.0, 686.0, 8.0, &self.holder),
        ];
        all.extend(
            self.remarks
                .lines()
                .zip(0_u8..)
                .map(|(remark, row)| text(24.0, 586.0 + 10.0 * f32::from(row), 8.0, remark)),
        );
        for policy in &self.policies {
            let first = ROWS.get(policy.row).map_or(15 + policy.row, |(_, first, _)| *first);
            let y = line(first + usize::from(policy.row < 4)) + 9.0;
            let across = [
                (24.0, "A"),
                (40.0, &policy.description),
                (181.0, policy.marks[0]),
                (199.0, policy.marks[1]),
                (216.0, &policy.number),
            ];
            all.extend(
                across
                    .into_iter()
                    .chain([(333.0, &*policy.dates[0]), (380.0, &policy.dates[1])])
                    .map(|(x, value)| text(x, y, 8.0, value)),
            );
            let (x, first) =
                (if policy.row < 4 { 540.0 } else { 427.0 }, first + usize::from(policy.row == 3));
            all.extend(
                policy
                    .limits
                    .iter()
                    .enumerate()
                    .map(|(number, amount)| text(x, line(first + number) + 9.0, 8.0, amount)),
            );
        }
        all.retain(|value| !value.text.is_empty());
        all
    }

    pub fn pdf(&self) -> Vec<u8> {
        let mut content = Content::new();
        content.set_line_width(0.5);
        let across =
            [60.0, 120.0, 180.0, 240.0, 284.0, 300.0, 384.0, 444.0, 480.0, 528.0, 564.0, 648.0, 660.0, 750.0];
        for (x, y, width, height) in across
            .map(|y| (18.0, y, 576.0, 0.0))
            .into_iter()
            .chain([36.0, 175.0, 193.0, 211.0, 330.0, 377.0, 424.0].map(|x| (x, 284.0, 0.0, 280.0)))
            .chain((1..19).map(|number| (424.0, line(number), 170.0, 0.0)))
            .chain([
                (18.0, 60.0, 0.0, 690.0),
                (594.0, 60.0, 0.0, 690.0),
                (306.0, 120.0, 0.0, 120.0),
                (306.0, 660.0, 0.0, 90.0),
            ])
        {
            content.move_to(x, 792.0 - y).line_to(x + width, 792.0 - y - height).stroke();
        }
        show(&mut content, &[labels(), self.values()].concat());
        document(vec![content], |_, _| Vec::new())
    }
}

pub fn show(content: &mut Content, texts: &[Text]) {
    for Text { at: [x, y], size, text } in texts {
        content
            .begin_text()
            .set_font(Name(b"F"), *size)
            .next_line(*x, 792.0 - y)
            .show(Str(text.as_bytes()))
            .end_text();
    }
}

/// `annotate` writes a page's annotations, with ids from 10,000, and returns them.
pub fn document(pages: Vec<Content>, mut annotate: impl FnMut(&mut Pdf, usize) -> Vec<Ref>) -> Vec<u8> {
    let (mut pdf, tree, font) = (Pdf::new(), Ref::new(2), Ref::new(3));
    let id = |page: usize, part: i32| Ref::new(10 + 2 * page as i32 + part);
    pdf.catalog(Ref::new(1)).pages(tree);
    pdf.pages(tree).kids((0..pages.len()).map(|page| id(page, 0))).count(pages.len() as i32);
    pdf.type1_font(font).base_font(Name(b"Helvetica")).encoding_predefined(Name(b"WinAnsiEncoding"));
    for (number, content) in pages.into_iter().enumerate() {
        let annotations = annotate(&mut pdf, number);
        let mut page = pdf.page(id(number, 0));
        page.parent(tree)
            .media_box(Rect::new(0.0, 0.0, 612.0, 792.0))
            .contents(id(number, 1))
            .annotations(annotations);
        page.resources().fonts().pair(Name(b"F"), font);
        page.finish();
        pdf.stream(id(number, 1), &content.finish());
    }
    pdf.finish()
}
