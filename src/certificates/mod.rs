//! Reading an ACORD 25 certificate of liability insurance from a file. Nothing here knows of a database.
//!
//! A file becomes [pages](page) of positioned words, by its [text layer](pdf) or by [OCR](ocr). The
//! [grid](grid) and the [form fields](fields) file those words in a [sheet](sheet) of cells, whose
//! text is then read as [values](values). Whatever is doubtful on the way is left unknown.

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
use crate::{
    error::{Error, Result},
    isolated::Isolated,
};

/// An error is the server's fault. What is wrong with the file is in the reading.
pub async fn read(isolated: &Isolated, bytes: &[u8]) -> Result<Reading> {
    let broke = || {
        Reading::unusable(
            "This file could not be read within the limits of time and memory. It may be damaged.",
        )
    };
    Ok(isolated.json("certificate", bytes).await?.unwrap_or_else(broke))
}

/// One page as a PNG.
pub async fn picture(isolated: &Isolated, bytes: &[u8], page: usize, turns: u8) -> Result<Vec<u8>> {
    isolated.run(&["picture", &page.to_string(), &turns.to_string()], bytes).await?.ok_or(Error::NotFound)
}
