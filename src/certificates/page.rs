//! A page as positioned words, and finding labels and lines among them. `y` grows downwards.

use hayro::kurbo::{Affine, Point, Rect, Size};

use super::{Place, Source};

/// Stands for a character whose font does not say what it is, and for a word that OCR is unsure of.
pub const ILLEGIBLE: char = '\u{fffd}';

#[derive(Clone, Debug)]
pub struct Word {
    pub text: String,
    /// From the top of a capital to the baseline.
    pub at: Rect,
    pub source: Source,
    /// False if OCR is unsure. Such a word can serve as a label, but never as a value.
    pub sure: bool,
}

impl Word {
    pub fn middle(&self) -> Point {
        self.at.center()
    }

    /// The characters `from..to`, placed as if all were equally wide.
    pub fn slice(&self, from: usize, to: usize) -> Self {
        let step = self.at.width() / self.text.chars().count().max(1) as f64;
        let at = Rect { x0: self.at.x0 + step * from as f64, x1: self.at.x0 + step * to as f64, ..self.at };
        Self { text: self.text.chars().take(to).skip(from).collect(), at, ..*self }
    }
}

/// A printed label that was found.
#[derive(Clone, Debug)]
pub struct Label {
    pub at: Rect,
    /// Whether nothing stands just before it, or just after it.
    pub starts_line: bool,
    pub ends_line: bool,
}

pub struct Page {
    pub number: usize,
    pub size: Size,
    pub words: Vec<Word>,
    /// Each word's letters and digits, in capitals.
    keys: Vec<String>,
    next: Vec<Option<usize>>,
    /// Undoes the straightening.
    as_shown: Affine,
}

/// More than any form holds. It bounds the work of pairing words.
const MAX_WORDS: usize = 5_000;

impl Page {
    pub fn new(number: usize, size: Size, mut words: Vec<Word>) -> Self {
        words.truncate(MAX_WORDS);
        let next = neighbors(&words);
        let level = Affine::rotate(-slope(&words, &next).atan());
        for word in &mut words {
            word.at = Rect::from_center_size(level * word.middle(), word.at.size());
        }
        let keys = words.iter().map(|word| key(&word.text)).collect();
        Self { number, size, words, keys, next, as_shown: level.inverse() }
    }

    /// Every run of words that spells one of `spellings`, give or take a letter in eight, top first.
    pub fn find(&self, spellings: &[&str]) -> Vec<Label> {
        let mut found = Vec::new();
        for wanted in spellings.iter().map(|spelling| key(spelling)) {
            let starts = (0..self.words.len()).filter(|start| {
                self.keys[*start].bytes().zip(wanted.bytes()).take(2).any(|(one, other)| one == other)
            });
            found.extend(starts.filter_map(|start| self.spell(start, &wanted)));
        }
        found.sort_by(|one, other| one.at.y0.total_cmp(&other.at.y0));
        found
    }

    fn spell(&self, start: usize, wanted: &str) -> Option<Label> {
        let slack = wanted.len() / 8;
        let (mut spelled, mut at) = (String::new(), self.words[start].at);
        let mut best: Option<(usize, Rect, usize)> = None;
        for index in std::iter::successors(Some(start), |index| self.next[*index]) {
            spelled += &self.keys[index];
            at = at.union(self.words[index].at);
            if spelled.len() > wanted.len() + slack {
                break;
            }
            if spelled.len() + slack >= wanted.len() {
                let errors = strsim::levenshtein(&spelled, wanted);
                if errors <= slack && best.is_none_or(|(fewest, ..)| errors < fewest) {
                    best = Some((errors, at, index));
                }
            }
        }
        let (_, at, last) = best?;
        Some(Label {
            at,
            starts_line: !self.next.contains(&Some(start)),
            ends_line: self.next[last].is_none(),
        })
    }

    /// The words whose middles lie in `area`.
    pub fn within(&self, area: Rect) -> impl Iterator<Item = &Word> {
        self.words.iter().filter(move |word| area.contains(word.middle()))
    }

    /// Whether its words read as English, which those of a scan or of a scrambled font do not.
    pub fn is_legible(&self) -> bool {
        let common = |key: &&String| ["THE", "OF", "AND", "TO", "IS", "FOR", "OR"].contains(&key.as_str());
        self.keys.iter().filter(common).count() >= 3
    }

    /// The height of its usual capital.
    pub fn usual_height(&self) -> f64 {
        median(self.words.iter().map(|word| word.at.height()).collect()).unwrap_or(1.0)
    }

    pub fn place(&self, words: &[Word]) -> Option<Place> {
        let at = words.iter().map(|word| word.at).reduce(|one, other| one.union(other))?;
        let (at, Size { width, height }) = (self.as_shown.transform_rect_bbox(at), self.size);
        let area = [at.x0 / width, at.y0 / height, at.width() / width, at.height() / height];
        Some(Place {
            source: words.iter().map(|word| word.source).max()?,
            page: self.number,
            area: area.map(|part| (part * 10_000.0).round() as f32 / 100.0),
        })
    }
}

pub fn key(text: &str) -> String {
    text.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_uppercase()).collect()
}

/// Sorts words into lines, top first, each from the left.
pub fn lines(words: impl IntoIterator<Item = Word>) -> Vec<Vec<Word>> {
    let mut words: Vec<_> = words.into_iter().collect();
    words.sort_by(|one, other| one.middle().y.total_cmp(&other.middle().y));
    let mut lines: Vec<Vec<Word>> = Vec::new();
    for word in words {
        match lines.last_mut() {
            Some(line) if line.iter().any(|known| are_level(known.at, word.at)) => line.push(word),
            _ => lines.push(vec![word]),
        }
    }
    for line in &mut lines {
        line.sort_by(|one, other| one.at.x0.total_cmp(&other.at.x0));
        // Printing a word twice, a hair apart, is one way of making it bold.
        line.dedup_by(|one, other| {
            one.text == other.text && (one.at.x0 - other.at.x0).abs() < one.at.height() / 3.0
        });
    }
    lines
}

pub fn text_of(line: &[Word]) -> String {
    let shown = |word: &Word| if word.sure { word.text.clone() } else { format!("{}{ILLEGIBLE}", word.text) };
    line.iter().map(shown).collect::<Vec<_>>().join(" ")
}

fn are_level(one: Rect, other: Rect) -> bool {
    (one.center().y - other.center().y).abs() < 0.55 * one.height().max(other.height())
}

/// For each word, the one that follows it on its line, if that is near.
fn neighbors(words: &[Word]) -> Vec<Option<usize>> {
    let mut by_left: Vec<usize> = (0..words.len()).collect();
    by_left.sort_by(|one, other| words[*one].at.x0.total_cmp(&words[*other].at.x0));
    let after = |word: &Word| {
        let height = word.at.height();
        let from = (word.at.x1 - height / 2.0).max(word.middle().x);
        let first = by_left.partition_point(|other| words[*other].at.x0 <= from);
        let mut near =
            by_left[first..].iter().take_while(|other| words[**other].at.x0 < word.at.x1 + 2.0 * height);
        near.find(|other| are_level(word.at, words[**other].at)).copied()
    };
    words.iter().map(after).collect()
}

/// How the long lines of a crooked scan climb.
fn slope(words: &[Word], next: &[Option<usize>]) -> f64 {
    let climb = |start: usize| {
        let end = std::iter::successors(Some(start), |index| next[*index]).take(15).last()?;
        let way = words[end].middle() - words[start].middle();
        (way.x > 30.0 * words[start].at.height()).then(|| way.y / way.x)
    };
    median((0..words.len()).filter(|index| words[*index].source == Source::Ocr).filter_map(climb).collect())
        .unwrap_or(0.0)
}

pub fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// Turns a page of `size` clockwise by quarters.
pub fn turned(size: Size, turns: u8) -> (Affine, Size) {
    let quarter = |(so_far, size): (Affine, Size), _| {
        (Affine::new([0.0, 1.0, -1.0, 0.0, size.height, 0.0]) * so_far, Size::new(size.height, size.width))
    };
    (0..turns).fold((Affine::IDENTITY, size), quarter)
}
