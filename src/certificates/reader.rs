//! From a file's bytes to a [`Reading`]. It may be slow or crash, so it runs [isolated](crate::isolated).

use std::{
    io::Cursor,
    time::{Duration, Instant},
};

use hayro::{
    hayro_interpret::InterpreterCache,
    hayro_syntax::Pdf,
    kurbo::{Rect, Size},
};
use image::{DynamicImage, GrayImage, ImageDecoder, ImageFormat, ImageReader, imageops::FilterType};

use super::{
    Cover, Format, Reading, Source, Verdict, fields,
    grid::{self, Grid},
    ocr,
    page::{self, ILLEGIBLE, Page, Word},
    pdf::{self, Content},
    remarks,
    sheet::{Sheet, Slot},
};
use crate::text;

const MAX_PAGES: usize = 100;
/// How long scanned pages are searched for the form.
const SEARCH_TIME: Duration = Duration::from_secs(40);
/// A scan is read twice, with this many pixels on its longer side, and only what both agree on is kept.
const SIZES: [u32; 2] = [3300, 2700];

enum File {
    Pdf(Pdf),
    Picture(DynamicImage),
}

impl File {
    fn open(bytes: Vec<u8>) -> Result<Self, String> {
        if Format::of(&bytes).map_err(|why| format!("The file {why}"))? == Format::Pdf {
            return Ok(Self::Pdf(pdf::open(bytes)?));
        }
        let decode = || {
            let mut decoder =
                ImageReader::new(Cursor::new(bytes)).with_guessed_format().ok()?.into_decoder().ok()?;
            let (orientation, (width, height)) = (decoder.orientation().ok()?, decoder.dimensions());
            let small_enough = u64::from(width) * u64::from(height) <= 80_000_000;
            let mut picture = DynamicImage::from_decoder(small_enough.then_some(decoder)?).ok()?;
            picture.apply_orientation(orientation);
            Some(on_white(picture))
        };
        decode()
            .map(Self::Picture)
            .ok_or("This picture is damaged, or has over 80 million pixels. Ask for another copy.".into())
    }

    fn picture(&self, number: usize, pixels: u32, turns: u8) -> Option<DynamicImage> {
        let picture = match self {
            Self::Pdf(pdf) => pdf::picture(pdf.pages().get(number.checked_sub(1)?)?, pixels)?,
            Self::Picture(picture) => {
                (number == 1).then(|| picture.resize(pixels, pixels, FilterType::CatmullRom))?
            }
        };
        Some((0..turns).fold(picture, |picture, _| picture.rotate90()))
    }
}

fn on_white(picture: DynamicImage) -> DynamicImage {
    if !picture.has_alpha() {
        return picture;
    }
    let mut paper = image::RgbaImage::from_pixel(picture.width(), picture.height(), [255; 4].into());
    image::imageops::overlay(&mut paper, &picture, 0, 0);
    paper.into()
}

/// One page as a PNG, for the review page.
pub fn picture(bytes: Vec<u8>, number: usize, turns: u8) -> Option<Vec<u8>> {
    let mut png = Cursor::new(Vec::new());
    File::open(bytes)
        .ok()?
        .picture(number, 1600, turns)?
        .into_rgb8()
        .write_to(&mut png, ImageFormat::Png)
        .ok()?;
    Some(png.into_inner())
}

pub fn read(bytes: Vec<u8>) -> Reading {
    let file = match File::open(bytes) {
        Ok(file) => file,
        Err(why) => return Reading::unusable(why),
    };
    let (mut packet, mut pages) = (Packet::default(), 1);
    match &file {
        File::Pdf(pdf) => {
            pages = pdf.pages().len();
            if pages > MAX_PAGES {
                let why = format!(
                    "This PDF has {pages} pages, and the limit is {MAX_PAGES}. Send the certificate by itself."
                );
                return Reading::unusable(why);
            }
            let cache = InterpreterCache::new();
            pdf.pages()
                .iter()
                .zip(1..)
                .for_each(|(page, number)| packet.add(number, pdf::content(page, &cache)));
        }
        File::Picture(_) => packet.scans.push((1, Vec::new())),
    }
    let mut reading = packet.finish(&file);
    reading.pages = pages;
    reading
}

/// The pages of one file: perhaps a letter, then one form or more, then endorsements.
#[derive(Default)]
struct Packet {
    forms: Vec<(Reading, bool)>,
    /// Pages that only OCR could read, each with whatever was typed over it.
    scans: Vec<(usize, Vec<Word>)>,
    more_remarks: String,
}

impl Packet {
    fn add(&mut self, number: usize, content: Content) {
        let Content { size, turns, mut words, fields, aslant } = content;
        let (named, unnamed): (Vec<_>, Vec<_>) =
            fields.into_iter().partition(|(name, _)| fields::slot_of(name, false).is_some());
        let loose = unnamed.iter().filter(|(name, _)| !fields::is_beside_the_point(name));
        words.extend(loose.flat_map(|(_, words)| words.clone()));
        let page = Page::new(number, size, words);
        let grid = Grid::find(&page);

        let has_rows =
            named.iter().any(|(name, _)| matches!(fields::slot_of(name, false), Some(Slot::Row(0..3, _))));
        // Other ACORD forms share these fields' names.
        let is_another_form = page.find(grid::TITLES).is_empty() && !page.find(&["ACORD"]).is_empty();
        let is_form = grid.is_some() || has_rows && !is_another_form;
        let mut sheet = Sheet::default();
        if is_form {
            for (name, words) in named.iter().chain(&unnamed) {
                fields::slot_of(name, grid.is_none())
                    .into_iter()
                    .for_each(|slot| sheet.put(&page, slot, words.clone()));
            }
            grid.iter().for_each(|grid| grid.fill(&mut sheet));
            self.forms.push((read_sheet(&sheet, &page, &aslant, turns), sheet.is_garbled()));
        } else if let Some(label) =
            page.find(&["FORM TITLE"]).first().filter(|_| !page.find(&["ADDITIONAL REMARKS"]).is_empty())
        {
            let below = page.within(Rect::new(0.0, label.at.y1, size.width, size.height)).cloned();
            self.more_remarks.extend(page::lines(below).iter().map(|line| page::text_of(line) + "\n"));
        }
        let is_scan = !page.is_legible() || page.words.iter().any(|word| word.source == Source::Ocr);
        if sheet.is_garbled() || !is_form && is_scan {
            let typed =
                page.words.iter().filter(|word| word.source != Source::Ocr && !word.text.contains(ILLEGIBLE));
            // Text that is there in bulk and yet makes no sense is in a scrambled font.
            let keep = turns == 0 && (is_form || page.words.len() < 200);
            self.scans.push((number, typed.filter(|_| keep).cloned().collect()));
        }
    }

    fn finish(mut self, file: &File) -> Reading {
        let has_values =
            self.forms.iter().any(|(form, garbled)| !garbled && !form.certificate.coverages.is_empty());
        let scanned = if has_values { Ok(None) } else { self.search_scans(file) };
        let mut forms = self.forms.drain(..).map(|(form, _)| form).collect::<Vec<_>>();
        let unread = match scanned {
            Ok(form) => {
                forms = form.map_or(forms, |form| vec![form]);
                None
            }
            Err(ocr::Failure::NotInstalled) => Some(
                "This needs OCR, and tesseract is not installed (Debian’s tesseract-ocr). Enter the values by hand.",
            ),
            Err(ocr::Failure::Failed) => Some("OCR did not get through this file. Enter the values by hand."),
        };
        forms.sort_by_key(|form| form.certificate.coverages.is_empty());
        let mut reading = forms.into_iter().reduce(join).unwrap_or_default();
        remarks::weigh(&mut reading, &self.more_remarks);
        match unread {
            Some(why) => {
                reading.warn(why);
                reading.verdict = Verdict::NeedsReview;
            }
            None if reading.form.is_none() => {
                reading.warn("This is not an ACORD 25 certificate of liability insurance.")
            }
            None if reading.certificate.coverages.is_empty() && reading.verdict == Verdict::Clear => {
                reading.warn("This certificate states no cover: its grid is blank.");
                reading.verdict = Verdict::Unusable;
            }
            None => {}
        }
        reading
    }

    /// The first scanned page that shows the form's heading, whichever way up it lies.
    fn search_scans(&self, file: &File) -> Result<Option<Reading>, ocr::Failure> {
        let started = Instant::now();
        for (turns, (number, typed)) in
            [0, 2, 1, 3].into_iter().flat_map(|turns| self.scans.iter().map(move |scan| (turns, scan)))
        {
            if started.elapsed() > SEARCH_TIME {
                return Err(ocr::Failure::Failed);
            }
            let Some(picture) = file.picture(*number, 2000, turns) else { continue };
            let top = picture.crop_imm(0, 0, picture.width(), picture.height() / 4).into_luma8();
            let top = Page::new(*number, Size::ZERO, ocr::words(&top, 1.0)?);
            if !top.find(&["LIABILITY INSURANCE", "AFFIRMATIVELY OR NEGATIVELY"]).is_empty()
                && let Some(reading) = read_scan(file, *number, turns, if turns == 0 { typed } else { &[] })?
            {
                return Ok(Some(reading));
            }
        }
        Ok(None)
    }
}

fn read_sheet(sheet: &Sheet, page: &Page, aslant: &str, turns: u8) -> Reading {
    let mut reading = Reading { turns, ..sheet.read() };
    let large = 1.8 * page.usual_height();
    let stamped: String =
        page.words.iter().filter(|word| word.at.height() > large).map(|word| page::key(&word.text)).collect();
    let stamped = stamped + &page::key(aslant);
    if let Some(stamp) =
        ["SAMPLE", "SPECIMEN", "VOID", "DRAFT", "CANCELLED"].iter().find(|stamp| stamped.contains(**stamp))
    {
        reading.doubt(format!("The certificate is stamped “{stamp}”."));
    }
    reading
}

fn read_scan(file: &File, number: usize, turns: u8, typed: &[Word]) -> Result<Option<Reading>, ocr::Failure> {
    let longer_side = match file {
        File::Pdf(pdf) => {
            pdf.pages().get(number - 1).map(|page| page.render_dimensions()).map_or(792.0, |(x, y)| x.max(y))
        }
        File::Picture(_) => 792.0,
    };
    let read_once = |mut picture: GrayImage| {
        let scale = f64::from(longer_side) / f64::from(picture.width().max(picture.height()));
        ocr::erase_lines(&mut picture);
        let mut words = ocr::words(&picture, scale)?;
        words.retain(|word| !typed.iter().any(|known| known.at.inflate(1.0, 1.0).contains(word.middle())));
        words.extend(typed.iter().cloned());
        let page =
            Page::new(number, Size::new(picture.width().into(), picture.height().into()) * scale, words);
        Ok(Grid::find(&page).map(|grid| {
            let mut sheet = Sheet::default();
            grid.fill(&mut sheet);
            read_sheet(&sheet, &page, "", turns)
        }))
    };
    let [Some(one), Some(other)] =
        SIZES.map(|pixels| file.picture(number, pixels, turns).map(DynamicImage::into_luma8))
    else {
        return Ok(None);
    };
    let (one, other) = std::thread::scope(|scope| {
        let other = scope.spawn(|| read_once(other));
        (read_once(one), other.join().unwrap_or(Err(ocr::Failure::Failed)))
    });
    let mut reading = match (one?, other?) {
        (Some(one), Some(other)) => agreed(one, &other),
        (Some(one), None) | (None, Some(one)) => agreed(one, &Reading::default()),
        (None, None) => return Ok(None),
    };
    reading.doubt("These values were read by OCR. Compare them with the document, and confirm them.");
    Ok(Some(reading))
}

/// `one`, less every value that `other` read differently.
fn agreed(mut one: Reading, other: &Reading) -> Reading {
    fn keep<T: PartialEq>(one: &mut Option<T>, other: &Option<T>) {
        one.take_if(|one| Some(&*one) != other.as_ref());
    }
    let (ours, theirs) = (&mut one.certificate, &other.certificate);
    keep(&mut ours.insured, &theirs.insured);
    keep(&mut ours.holder, &theirs.holder);
    keep(&mut ours.producer, &theirs.producer);
    keep(&mut ours.issued, &theirs.issued);
    let mut theirs = theirs.coverages.clone();
    for ours in &mut ours.coverages {
        let twin = theirs.iter().position(|theirs| theirs.kind == ours.kind);
        let theirs = twin.map_or_else(|| super::Coverage::blank(ours.kind), |twin| theirs.remove(twin));
        keep(&mut ours.policy_number, &theirs.policy_number);
        keep(&mut ours.effective, &theirs.effective);
        keep(&mut ours.expires, &theirs.expires);
        keep(&mut ours.additional_insured, &theirs.additional_insured);
        keep(&mut ours.waiver_of_subrogation, &theirs.waiver_of_subrogation);
        ours.limits.retain(|limit, amount| theirs.limits.get(limit) == Some(amount));
    }
    one
}

/// Adds a later form of the same file, if it only adds lines of cover for the same insured.
fn join(mut first: Reading, later: Reading) -> Reading {
    let insured = |reading: &Reading| reading.certificate.insured.as_deref().map(text::fold);
    if later.certificate.coverages.is_empty() {
        return first;
    }
    if insured(&first) != insured(&later) {
        first.doubt("The file holds certificates for more than one insured. Only the first was read.");
        return first;
    }
    if first.certificate.holder != later.certificate.holder {
        first.doubt("The file holds certificates for more than one holder.");
    }
    for (index, coverage) in later.certificate.coverages.into_iter().enumerate() {
        let known = &first.certificate.coverages;
        if known.contains(&coverage) || known.len() >= 20 {
            continue;
        }
        if coverage.kind != Cover::Other && known.iter().any(|known| known.kind == coverage.kind) {
            first.doubt(format!(
                "The file states {} more than once, differently.",
                coverage.kind.label().to_lowercase()
            ));
        }
        let (old, new) = (format!("{index}."), first.certificate.coverages.len());
        let places = later
            .places
            .iter()
            .filter_map(|(name, place)| Some((format!("{new}.{}", name.strip_prefix(&old)?), place.clone())));
        first.places.extend(places);
        first.certificate.coverages.push(coverage);
    }
    later.warnings.into_iter().for_each(|warning| first.warn(warning));
    first.verdict = first.verdict.max(later.verdict);
    first
}
