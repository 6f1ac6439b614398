//! Collects the characters that a PDF page draws, as a person sees them, and joins them into words.

use std::collections::{BTreeMap, HashMap};

use hayro::{
    hayro_interpret::{
        BlendMode, ClipPath, Device, DrawMode, DrawProps, Image, ImageDrawProps, Paint, SoftMask,
        font::{Glyph, GlyphRun},
        hayro_cmap::BfString,
    },
    kurbo::{Affine, BezPath, Point, Rect, Shape, Vec2},
};

use super::{
    Source,
    page::{ILLEGIBLE, Word},
};

const MAX_GLYPHS: usize = 100_000;
/// Glyphs are measured in thousandths of the font's size.
const EM: f64 = 1000.0;
const CAPITAL: f64 = 0.7;

pub struct Drawn {
    text: Option<String>,
    font: u128,
    code: u32,
    origin: Point,
    advance: Vec2,
    /// One em along the baseline.
    along: Vec2,
    size: f64,
    pub source: Source,
}

impl Drawn {
    pub fn middle(&self) -> Point {
        let up = Vec2::new(self.along.y, -self.along.x).normalize() * self.size * CAPITAL;
        self.origin + self.advance / 2.0 + up / 2.0
    }

    /// The quarter turns that would set it upright, unless it is aslant.
    fn turns(&self) -> Option<u8> {
        let quarters = -self.along.atan2() / std::f64::consts::FRAC_PI_2;
        ((quarters - quarters.round()).abs() < 0.06).then(|| quarters.round().rem_euclid(4.0) as u8)
    }
}

pub struct Collector {
    pub drawn: Vec<Drawn>,
    /// What is being drawn now.
    pub source: Source,
    page: Rect,
    clips: Vec<Rect>,
    /// For each open group, whether it hides what lies under it.
    groups: Vec<bool>,
    /// Where white text can be seen.
    dark: Vec<Rect>,
    /// The outlines of glyphs that their font does not name, by font and code.
    unnamed: HashMap<u128, BTreeMap<u32, Rect>>,
}

impl Collector {
    pub fn new(page: Rect) -> Self {
        let (drawn, groups, dark, unnamed) = Default::default();
        Self { drawn, source: Source::Text, page, clips: vec![page], groups, dark, unnamed }
    }

    fn clip(&self) -> Rect {
        self.clips.last().copied().unwrap_or(self.page)
    }

    /// The way that most of the text runs.
    pub fn turns(&self) -> u8 {
        let count = |turns: &u8| self.drawn.iter().filter(|glyph| glyph.turns() == Some(*turns)).count();
        (0..4).rev().max_by_key(count).unwrap_or(0)
    }

    /// The upright words, and the text that runs any other way, as a watermark does.
    pub fn words(&self, turns: u8, upright: Affine) -> (Vec<Word>, String) {
        let offsets: HashMap<_, _> = self
            .unnamed
            .iter()
            .map(|(font, glyphs)| (*font, offset_of(glyphs).filter(|_| *font != 0)))
            .collect();
        let (mut words, mut aslant, mut open) = (Vec::<Word>::new(), String::new(), false);
        for glyph in &self.drawn {
            let guessed = || in_order(glyph.code, offsets.get(&glyph.font).copied()??);
            let text = glyph.text.clone().unwrap_or_else(|| guessed().unwrap_or(ILLEGIBLE).into());
            if glyph.turns() != Some(turns) {
                aslant += &text;
                continue;
            }
            if text.trim().is_empty() {
                open = false;
                continue;
            }
            let (origin, height) = (upright * glyph.origin, glyph.size * CAPITAL);
            let at = Rect::new(origin.x, origin.y - height, origin.x + glyph.advance.hypot(), origin.y);
            match words.last_mut().filter(|word| open && word.source == glyph.source) {
                Some(word)
                    if (at.y1 - word.at.y1).abs() < 0.25 * height
                        && (-0.4..0.22).contains(&((at.x0 - word.at.x1) / height))
                        && (0.8..1.25).contains(&(height / word.at.height())) =>
                {
                    word.text += &text;
                    word.at = word.at.union(at);
                }
                _ => words.push(Word { text, at, source: glyph.source, sure: true }),
            }
            open = true;
        }
        (words, aslant)
    }
}

impl<'a> Device<'a> for Collector {
    fn draw_glyph_run(&mut self, run: &GlyphRun<'_, 'a>, props: DrawProps<'a>, mode: &DrawMode) {
        let is_white =
            matches!(mode, DrawMode::Fill(_)) && shade(&props.paint).is_some_and(|shade| shade > 0.97);
        for glyph in run.glyphs().iter().take(MAX_GLYPHS.saturating_sub(self.drawn.len())) {
            let mut text = glyph.as_unicode().map(|text| match text {
                BfString::Char(c) => c.to_string(),
                BfString::String(text) => text,
            });
            let meaningless =
                |c: char| c.is_control() && !c.is_whitespace() || ('\u{e000}'..='\u{f8ff}').contains(&c);
            text = text.filter(|text| !text.contains(meaningless) && !text.contains(ILLEGIBLE));
            let (mut font, code) = (0, glyph.char_code());
            let width = match &**glyph {
                Glyph::Outline(outline) => {
                    // Glyphs that are named in a standard order tell of their font's other glyphs.
                    let is_in_order =
                        |text: &String| ORDERS.iter().any(|offset| text.chars().eq(in_order(code, *offset)));
                    if text.as_ref().is_none_or(is_in_order) {
                        font = outline.font_data().map_or(0, |font| font.cache_key);
                        let shape = outline.outline().bounding_box();
                        self.unnamed.entry(font).or_default().insert(code, shape);
                        text = text.or((shape.area() == 0.0).then(|| " ".into()));
                    }
                    outline.advance_width()
                }
                Glyph::Type3(glyph) => glyph.advance_width(),
            };
            let [a, b, c, d, x, y] = (props.transform * glyph.transform()).as_coeffs();
            let along = Vec2::new(a, b) * EM;
            let drawn = Drawn {
                text,
                font,
                code,
                origin: Point::new(x, y),
                advance: along * width.map_or(0.5, |width| f64::from(width) / EM),
                along,
                size: Vec2::new(c, d).hypot() * EM,
                // Text that is not painted is what a scanner's own OCR leaves behind its picture.
                source: if matches!(mode, DrawMode::Invisible) { Source::Ocr } else { self.source },
            };
            let middle = drawn.middle();
            let unseen = is_white
                && drawn.source != Source::Ocr
                && !self.dark.iter().any(|area| area.contains(middle));
            if !unseen && self.clip().inflate(1.0, 1.0).contains(middle) {
                self.drawn.push(drawn);
            }
        }
    }

    /// People correct a certificate by painting over it, which leaves the old text in the file.
    fn draw_path(&mut self, path: &BezPath, props: DrawProps<'a>, mode: &DrawMode) {
        let solid = matches!(mode, DrawMode::Fill(_) | DrawMode::FillAndStroke(..))
            && props.soft_mask.is_none()
            && matches!(props.blend_mode, BlendMode::Normal)
            && self.groups.iter().all(|hides| *hides);
        let Some(shade) = shade(&props.paint).filter(|_| solid) else { return };
        let bounds = path.bounding_box();
        if path.elements().len() > 6 || path.area().abs() < 0.95 * bounds.area() {
            return;
        }
        let area = props.transform.transform_rect_bbox(bounds).intersect(self.clip());
        if area.width().min(area.height()) > 3.0 {
            self.drawn.retain(|glyph| !area.contains(glyph.middle()));
            self.dark.extend((shade < 0.8).then_some(area));
        }
    }

    /// Text under a picture of the whole page is not what a person sees.
    fn draw_image(&mut self, image: Image<'a, '_>, props: ImageDrawProps<'a>) {
        let pixels = Rect::new(0.0, 0.0, image.width().into(), image.height().into());
        let area = props.transform.transform_rect_bbox(pixels).intersect(self.clip());
        if area.area() > 0.6 * self.page.area() {
            for glyph in self.drawn.iter_mut().filter(|glyph| area.contains(glyph.middle())) {
                glyph.source = Source::Ocr;
            }
        }
    }

    fn push_clip_path(&mut self, clip: &ClipPath) {
        self.clips.push(self.clip().intersect(clip.path.bounding_box()));
    }

    fn pop_clip(&mut self) {
        self.clips.pop();
    }

    fn push_transparency_group(&mut self, opacity: f32, mask: Option<SoftMask<'a>>, blend: BlendMode) {
        self.groups.push(opacity > 0.99 && mask.is_none() && matches!(blend, BlendMode::Normal));
    }

    fn pop_transparency_group(&mut self) {
        self.groups.pop();
    }
}

/// From 0 for black to 1 for white, if the paint is one opaque colour.
fn shade(paint: &Paint<'_>) -> Option<f64> {
    let Paint::Color(color) = paint else { return None };
    let [red, green, blue, alpha] = color.to_rgba().to_rgba8();
    (alpha == 255).then(|| f64::from(red.min(green).min(blue)) / 255.0)
}

/// Fonts that do not name their glyphs mostly keep them in TrueType's or CFF's standard order, which
/// are this far from ASCII.
const ORDERS: [u32; 2] = [29, 31];

fn in_order(code: u32, offset: u32) -> Option<char> {
    match (code, offset) {
        (104, 31) => Some('\''),
        _ => char::from_u32(code.checked_add(offset)?).filter(|c| *c < '\u{7f}'),
    }
}

/// An order is believed only if it alone fits the shape of every glyph in use.
fn offset_of(glyphs: &BTreeMap<u32, Rect>) -> Option<u32> {
    let fits = |offset: &u32| {
        let known: Vec<_> =
            glyphs.iter().filter_map(|(code, shape)| Some((in_order(*code, *offset)?, *shape))).collect();
        known.len() >= 3 && known.into_iter().all(|(c, shape)| could_be(c, shape))
    };
    let fitting: Vec<u32> = ORDERS.into_iter().filter(fits).collect();
    (fitting.len() == 1).then(|| fitting[0])
}

fn could_be(c: char, shape: Rect) -> bool {
    let (tall, hangs, stands) = (shape.y1 > 550.0, shape.y0 < -80.0, shape.y0.abs() < 60.0);
    match c {
        _ if shape.area() == 0.0 => c == ' ',
        '.' => shape.y1 < 250.0 && stands,
        ',' => shape.y1 < 250.0 && !stands,
        '-' => shape.y0 > 100.0 && shape.height() < 200.0,
        '\'' | '"' | '`' | '*' => shape.y0 > 150.0,
        ':' => !tall && stands,
        ';' | 'g' | 'p' | 'q' | 'y' => hangs && shape.y1 < 620.0,
        '(' | ')' | 'j' => tall && hangs,
        'J' | 'Q' | '$' | '#' | '/' | '@' | '&' | '%' | 't' => shape.y1 > 500.0,
        'a' | 'c' | 'e' | 'm' | 'n' | 'o' | 'r' | 's' | 'u' | 'v' | 'w' | 'x' | 'z' => {
            (350.0..570.0).contains(&shape.y1) && stands
        }
        _ if c.is_ascii_alphanumeric() => tall && stands,
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unnamed_font_is_read_only_if_its_shapes_fit_one_standard_order() {
        let (digit, comma) = (Rect::new(0.0, 0.0, 500.0, 700.0), Rect::new(0.0, -150.0, 200.0, 120.0));
        let font = |glyphs: &[(u32, Rect)]| offset_of(&glyphs.iter().copied().collect());

        assert_eq!(font(&[(13, comma), (17, digit), (22, digit)]), Some(31));
        assert_eq!(font(&[(15, comma), (19, digit), (24, digit)]), Some(29));
        assert_eq!(font(&[(20, digit), (21, digit), (22, digit)]), None, "either order fits");
        assert_eq!(font(&[(1, digit), (2, comma), (3, digit)]), None, "numbered in order of use");
    }
}
