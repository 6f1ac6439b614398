//! Reading an ACORD 25 certificate of liability insurance from a file. Nothing here knows of a database.
//!
//! A file becomes [pages](page) of positioned words, by its [text layer](pdf) or by [OCR](ocr). The
//! [grid](grid) and the [form fields](fields) file those words in a [sheet](sheet) of cells, whose
//! text is then read as [values](values). Whatever is doubtful on the way is left unknown.

pub mod child;
mod fields;
mod format;
mod glyphs;
mod grid;
mod model;
mod ocr;
mod page;
mod pdf;
pub mod reader;
mod remarks;
mod sheet;
pub mod values;

pub use self::{
    format::Format,
    model::{Certificate, Cover, CoverLimit, Coverage, Place, Reading, Source, Verdict},
};
