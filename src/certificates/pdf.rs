//! A PDF's pages as words: its text, its annotations and the values of its form fields.

use hayro::{
    PixmapSettings, RenderCache, RenderSettings,
    hayro_interpret::{
        Context, InterpreterCache, InterpreterSettings, RenderContent, TransformExt, interpret_page,
    },
    hayro_syntax::{
        self, DecryptionError, LoadPdfError, Pdf,
        object::{Array, Dict, Name, Object},
    },
    kurbo::{Affine, Rect, Size},
    vello_cpu::color::palette::css::WHITE,
};
use image::{DynamicImage, RgbaImage};

use super::{
    Source,
    glyphs::Collector,
    page::{self, Word},
};

const HIDDEN: u32 = 1 << 1 | 1 << 5;

/// The refusal is a message for whoever sent the file.
pub fn open(bytes: Vec<u8>) -> Result<Pdf, &'static str> {
    match Pdf::new(bytes) {
        Ok(pdf) if !pdf.pages().is_empty() => Ok(pdf),
        Err(LoadPdfError::Decryption(DecryptionError::PasswordProtected)) => {
            Err("This PDF is locked with a password. Ask for a copy that opens without one.")
        }
        Err(LoadPdfError::Decryption(_)) => {
            Err("This PDF is locked in a way that cannot be opened. Ask for another copy.")
        }
        _ => Err("This PDF is damaged, and cannot be opened. Ask for another copy."),
    }
}

pub struct Content {
    pub size: Size,
    pub turns: u8,
    pub words: Vec<Word>,
    /// The name of each filled field, and its words.
    pub fields: Vec<(String, Vec<Word>)>,
    /// Text that does not run with the rest.
    pub aslant: String,
}

pub fn content<'a>(page: &hayro_syntax::page::Page<'a>, cache: &InterpreterCache<'a>) -> Content {
    let (width, height) = page.render_dimensions();
    let (shown, onto_page) =
        (Size::new(width.into(), height.into()), page.initial_transform(true).to_kurbo());
    let mut collector = Collector::new(shown.to_rect());
    for (render_content, source) in
        [(RenderContent::PAGE, Source::Text), (RenderContent::ANNOTATIONS, Source::Annotation)]
    {
        let settings = InterpreterSettings { render_content, ..InterpreterSettings::default() };
        collector.source = source;
        interpret_page(
            page,
            &mut Context::new(onto_page, shown.to_rect(), cache, page.xref(), settings),
            &mut collector,
        );
    }
    let turns = collector.turns();
    let (upright, size) = page::turned(shown, turns);

    let (mut fields, mut notes) = (Vec::new(), Vec::new());
    let annotations = page.raw().get::<Array<'_>>(b"Annots");
    for annotation in
        annotations.iter().flat_map(|all| all.iter::<Object<'_>>().filter_map(Object::into_dict))
    {
        let Some(area) = area_of(&annotation, onto_page) else { continue };
        let at = upright.transform_rect_bbox(area);
        match annotation.get::<Name<'_>>(b"Subtype").as_ref().map(Name::as_str) {
            Some("Widget") => {
                let Some(value) = value_of(&annotation) else { continue };
                // A field's value is surer than its picture, which may be stale or cut off.
                collector
                    .drawn
                    .retain(|glyph| glyph.source != Source::Annotation || !area.contains(glyph.middle()));
                fields.push((name_of(&annotation), lay_out(&value, at, Source::Field)));
            }
            Some("FreeText") if !annotation.contains_key(b"AP") => {
                notes.extend(lay_out(
                    &text_at(&annotation, b"Contents").unwrap_or_default(),
                    at,
                    Source::Annotation,
                ));
            }
            _ => {}
        }
    }
    let (mut words, aslant) = collector.words(turns, upright);
    words.extend(notes);
    Content { size, turns, words, fields, aslant }
}

/// `None` if it is not shown.
fn area_of(annotation: &Dict<'_>, onto_page: Affine) -> Option<Rect> {
    let at = annotation.get::<hayro_syntax::object::Rect>(b"Rect")?;
    let shown = annotation.get::<u32>(b"F").unwrap_or(0) & HIDDEN == 0;
    shown.then(|| onto_page.transform_rect_bbox(Rect::new(at.x0, at.y0, at.x1, at.y1)))
}

fn lineage<'a>(widget: &Dict<'a>) -> impl Iterator<Item = Dict<'a>> {
    std::iter::successors(Some(widget.clone()), |field| field.get(b"Parent")).take(16)
}

/// Without the wrapping of `F[0].P1[0].Name[0]`.
fn name_of(widget: &Dict<'_>) -> String {
    let name = lineage(widget).find_map(|field| text_at(&field, b"T")).unwrap_or_default();
    name.rsplit('.').next().and_then(|last| last.split('[').next()).unwrap_or_default().into()
}

/// A box that is ticked reads as `X`.
fn value_of(widget: &Dict<'_>) -> Option<String> {
    let value = lineage(widget).find_map(|field| field.get::<Object<'_>>(b"V"));
    let ticked =
        |state: Name<'_>| if matches!(state.as_str(), "Off" | "") { String::new() } else { "X".into() };
    match (widget.get::<Name<'_>>(b"AS"), value) {
        (_, Some(Object::String(text))) => Some(decode(text.as_bytes())),
        (Some(state), _) | (None, Some(Object::Name(state))) => Some(ticked(state)),
        _ => None,
    }
}

fn text_at(dict: &Dict<'_>, key: &[u8]) -> Option<String> {
    dict.get::<hayro_syntax::object::String<'_>>(key).map(|text| decode(text.as_bytes()))
}

/// UTF-16 or UTF-8 after a byte-order mark, else PDFDocEncoding, which is Latin-1 but for a few signs.
fn decode(bytes: &[u8]) -> String {
    if let Some((encoding, _)) = encoding_rs::Encoding::for_bom(bytes) {
        return encoding.decode(bytes).0.into();
    }
    let sign = |byte: &u8| match byte {
        0x80..=0x9e => "•†‡…—–ƒ⁄‹›−‰„“”‘’‚™ﬁﬂŁŒŠŸŽıłœšž".chars().nth(usize::from(byte - 0x80)),
        0xa0 => Some('€'),
        _ => Some(char::from(*byte)),
    };
    bytes.iter().filter_map(sign).collect()
}

/// Gives each word of `text` a likely place in its box.
fn lay_out(text: &str, area: Rect, source: Source) -> Vec<Word> {
    let text = text.replace("\r\n", "\n");
    let lines: Vec<&str> = text.trim_end().split(['\n', '\r']).collect();
    let pitch = (area.height() / lines.len() as f64).min(12.0);
    let mut words = Vec::new();
    for (row, line) in lines.iter().enumerate() {
        let length = line.chars().count();
        let top = area.y0 + pitch * (row as f64 + 0.25);
        let at =
            Rect::new(area.x0, top, area.x0 + area.width().min(4.5 * length as f64 + 4.0), top + pitch / 2.0);
        let (whole, mut from) = (Word { text: (*line).into(), at, source, sure: true }, 0);
        for piece in line.split(char::is_whitespace).take(1_000) {
            let to = from + piece.chars().count();
            words.extend((to > from).then(|| whole.slice(from, to)));
            from = to + 1;
        }
    }
    words
}

/// The page as a picture whose longer side has `pixels`.
pub fn picture(page: &hayro_syntax::page::Page<'_>, pixels: u32) -> Option<DynamicImage> {
    let (width, height) = page.render_dimensions();
    let scale = pixels as f32 / width.max(height);
    let sizing = PixmapSettings { x_scale: scale, y_scale: scale, bg_color: WHITE };
    let quality = RenderSettings { force_image_interpolation: true, ..RenderSettings::default() };
    let drawn = hayro::render(page, &RenderCache::new(), &InterpreterSettings::default(), &quality, &sizing);
    RgbaImage::from_raw(drawn.width().into(), drawn.height().into(), drawn.data_as_u8_slice().into())
        .map(Into::into)
}
