//! Static files, embedded in the binary and served under a hash of their content.

use std::{
    fmt::Write,
    future::{Ready, ready},
    io::{self, Cursor, SeekFrom},
    path::{Path, PathBuf},
    pin::Pin,
    sync::LazyLock,
    task::{Context, Poll},
    time::SystemTime,
};

use axum::{
    Router,
    http::{HeaderValue, header},
    middleware::map_response,
    response::Response,
};
use rust_embed::Embed;
use sha2::{Digest, Sha256};
use tokio::io::{AsyncRead, AsyncSeek, ReadBuf};
use tower_http::services::{ServeDir, fs};

#[derive(Clone, Embed)]
#[folder = "static"]
struct Embedded;

/// `/static/<hash>`: any change to any file moves them all, so they can be cached for good.
static ROOT: LazyLock<String> = LazyLock::new(|| {
    let mut all = Sha256::new();
    for file in Embedded::iter().filter_map(|name| Embedded::get(&name)) {
        all.update(file.metadata.sha256_hash());
    }
    all.finalize()[..4].iter().fold("/static/".into(), |mut root, byte| {
        let _ = write!(root, "{byte:02x}");
        root
    })
});

pub fn root() -> &'static str {
    &ROOT
}

pub fn router<S: Clone + Send + Sync + 'static>() -> Router<S> {
    let cache_for_good = |mut response: Response| async {
        if response.status().is_success() {
            let forever = HeaderValue::from_static("public, max-age=31536000, immutable");
            response.headers_mut().insert(header::CACHE_CONTROL, forever);
        }
        response
    };
    Router::new()
        .nest_service(root(), ServeDir::with_backend("", Embedded))
        .layer(map_response(cache_for_good))
}

struct File(Cursor<std::borrow::Cow<'static, [u8]>>);

struct Length(u64);

impl File {
    fn find(path: &Path) -> io::Result<Self> {
        let file = Embedded::get(path.to_string_lossy().trim_start_matches(['.', '/', '\\']));
        Ok(Self(Cursor::new(file.ok_or(io::ErrorKind::NotFound)?.data)))
    }

    fn length(&self) -> Length {
        Length(self.0.get_ref().len() as u64)
    }
}

impl fs::Backend for Embedded {
    type File = File;
    type Metadata = Length;
    type OpenFuture = Ready<io::Result<File>>;
    type MetadataFuture = Ready<io::Result<Length>>;

    fn open(&self, path: PathBuf) -> Self::OpenFuture {
        ready(File::find(&path))
    }

    fn metadata(&self, path: PathBuf) -> Self::MetadataFuture {
        ready(File::find(&path).map(|file| file.length()))
    }
}

impl fs::File for File {
    type Metadata = Length;
    type MetadataFuture<'a> = Ready<io::Result<Length>>;

    fn metadata(&self) -> Self::MetadataFuture<'_> {
        ready(Ok(self.length()))
    }
}

impl fs::Metadata for Length {
    fn is_dir(&self) -> bool {
        false
    }

    fn modified(&self) -> io::Result<SystemTime> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn len(&self) -> u64 {
        self.0
    }
}

impl AsyncRead for File {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(cx, buf)
    }
}

impl AsyncSeek for File {
    fn start_seek(mut self: Pin<&mut Self>, position: SeekFrom) -> io::Result<()> {
        Pin::new(&mut self.0).start_seek(position)
    }

    fn poll_complete(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<u64>> {
        Pin::new(&mut self.0).poll_complete(cx)
    }
}
