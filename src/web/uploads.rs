//! Files sent as `multipart/form-data`, taken one at a time so that many need no more memory than one.

use axum::extract::{
    DefaultBodyLimit, FromRequest, Multipart, Request,
    multipart::{Field, MultipartError},
};

use super::Form;
use crate::{
    error::{Error, Result},
    text,
};

pub const MAX_FILE: usize = 20 * 1024 * 1024;
const MAX_FILES: usize = 20;
/// Any more are passed over, and the rest of a longer one too.
const MAX_FIELDS: usize = 20;
const MAX_FIELD: usize = 1_000;

pub struct Upload {
    /// Without any folder, and fit to show.
    pub name: String,
    /// One more than [`MAX_FILE`], if it is too long.
    pub bytes: Vec<u8>,
}

pub struct Uploads {
    parts: Option<Multipart>,
    taken: usize,
    /// The parts that were not files, as far as they have been read.
    pub form: Form,
}

impl<S: Send + Sync> FromRequest<S> for Uploads {
    type Rejection = Error;

    async fn from_request(mut request: Request, state: &S) -> Result<Self> {
        DefaultBodyLimit::max(MAX_FILES * MAX_FILE + 64 * 1024).apply(&mut request);
        Ok(Self {
            parts: Multipart::from_request(request, state).await.ok(),
            taken: 0,
            form: Form::default(),
        })
    }
}

impl Uploads {
    /// A file input that was left empty is passed over.
    pub async fn next(&mut self) -> Result<Option<Upload>> {
        let Some(parts) = &mut self.parts else { return Ok(None) };
        while let Some(part) = parts.next_field().await.map_err(broken)? {
            let Some(name) = part.file_name().filter(|name| !name.is_empty()).map(text::file_name) else {
                if let Some(name) =
                    part.name().filter(|_| self.form.pairs().len() < MAX_FIELDS).map(String::from)
                {
                    self.form.set(&name, String::from_utf8_lossy(&first(MAX_FIELD, part).await?));
                }
                continue;
            };
            self.taken += 1;
            if self.taken > MAX_FILES {
                return Err(Error::TooLarge(format!(
                    "Send at most {MAX_FILES} files at once. The rest were left out."
                )));
            }
            return Ok(Some(Upload { name, bytes: first(MAX_FILE + 1, part).await? }));
        }
        Ok(None)
    }
}

async fn first(count: usize, mut part: Field<'_>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(chunk) = part.chunk().await.map_err(broken)? {
        bytes.extend(chunk.iter().take(count - bytes.len()));
    }
    Ok(bytes)
}

fn broken(error: MultipartError) -> Error {
    match error.status().as_u16() {
        413 => Error::TooLarge("A file can hold at most 20 MB.".into()),
        _ => Error::field("file", "The upload broke off. Send it again."),
    }
}
