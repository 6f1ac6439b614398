//! Files sent as `multipart/form-data`, taken one at a time so that many need no more memory than one.

use axum::extract::{DefaultBodyLimit, FromRequest, Multipart, Request, multipart::MultipartError};

use crate::{
    error::{Error, Result},
    text,
};

pub const MAX_FILE: usize = 20 * 1024 * 1024;
const MAX_FILES: usize = 20;

pub struct Upload {
    /// Without any folder, and fit to show.
    pub name: String,
    /// One more than [`MAX_FILE`], if it is too long.
    pub bytes: Vec<u8>,
}

pub struct Uploads {
    parts: Option<Multipart>,
    taken: usize,
}

impl<S: Send + Sync> FromRequest<S> for Uploads {
    type Rejection = Error;

    async fn from_request(mut request: Request, state: &S) -> Result<Self> {
        DefaultBodyLimit::max(MAX_FILES * MAX_FILE + 64 * 1024).apply(&mut request);
        Ok(Self { parts: Multipart::from_request(request, state).await.ok(), taken: 0 })
    }
}

impl Uploads {
    /// Parts that are not files, and a file input left empty, are passed over.
    pub async fn next(&mut self) -> Result<Option<Upload>> {
        let Some(parts) = &mut self.parts else { return Ok(None) };
        while let Some(mut part) = parts.next_field().await.map_err(broken)? {
            let Some(name) = part.file_name().filter(|name| !name.is_empty()).map(text::file_name) else {
                continue;
            };
            self.taken += 1;
            if self.taken > MAX_FILES {
                return Err(Error::TooLarge(format!(
                    "Send at most {MAX_FILES} files at once. The rest were left out."
                )));
            }
            let mut bytes = Vec::new();
            while let Some(chunk) = part.chunk().await.map_err(broken)? {
                bytes.extend(chunk.iter().take(MAX_FILE + 1 - bytes.len()));
            }
            return Ok(Some(Upload { name, bytes }));
        }
        Ok(None)
    }
}

fn broken(error: MultipartError) -> Error {
    match error.status().as_u16() {
        413 => Error::TooLarge("A file can hold at most 20 MB.".into()),
        _ => Error::field("file", "The upload broke off. Send it again."),
    }
}
