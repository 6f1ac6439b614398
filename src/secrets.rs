//! Random tokens, their hashes, and encryption for what must be read back.

use std::{fs, io, path::Path};

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use chacha20poly1305::{KeyInit, XChaCha20Poly1305, aead::Aead};
use sha2::{Digest, Sha256};

use crate::error::{Error, Result};

/// 256 random bits, fit for a URL.
pub fn token() -> String {
    BASE64.encode(random::<32>())
}

/// What is stored in place of a token. Tokens are random, so a fast hash is enough.
pub fn hash(token: impl AsRef<[u8]>) -> String {
    BASE64.encode(Sha256::digest(token))
}

pub fn uuid() -> String {
    uuid::Uuid::new_v4().to_string()
}

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes).expect("the operating system provides randomness");
    bytes
}

/// Encrypts with the installation's key, which is kept outside the database.
pub struct Vault(XChaCha20Poly1305);

impl Vault {
    pub fn new(key: &str) -> Self {
        Self(XChaCha20Poly1305::new(&Sha256::digest(key)))
    }

    /// Reads the key from `secret.key` in `folder`, making it on first use.
    pub fn in_folder(folder: &Path) -> io::Result<Self> {
        let path = folder.join("secret.key");
        if !path.exists() {
            // Made aside, readable by its owner alone, then linked: two processes that start
            // together end up with one whole key.
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            io::Write::write_all(&mut file, token().as_bytes())?;
            file.as_file().sync_all()?;
            if let Err(lost) = file.persist_noclobber(&path)
                && lost.error.kind() != io::ErrorKind::AlreadyExists
            {
                return Err(lost.error);
            }
        }
        match fs::read_to_string(&path)?.trim() {
            key if key.len() < 32 => Err(io::Error::other("secret.key is under 32 characters")),
            key => Ok(Self::new(key)),
        }
    }

    pub fn seal(&self, text: &str) -> Result<String> {
        let nonce = random::<24>();
        let sealed = self.0.encrypt(&nonce.into(), text.as_bytes());
        let sealed = sealed.map_err(|_| Error::internal("the text is too long to encrypt"))?;
        Ok(BASE64.encode([&nonce[..], &sealed].concat()))
    }

    /// `None` if it was altered, or sealed with another key.
    pub fn open(&self, sealed: &str) -> Option<String> {
        let bytes = BASE64.decode(sealed).ok()?;
        let (nonce, sealed) = bytes.split_first_chunk::<24>()?;
        String::from_utf8(self.0.decrypt(&(*nonce).into(), sealed).ok()?).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_same_key_opens_what_was_sealed() {
        let folder = tempfile::tempdir().unwrap();
        let sealed = Vault::in_folder(folder.path()).unwrap().seal("a link").unwrap();

        let again = Vault::in_folder(folder.path()).unwrap();

        assert_eq!(again.open(&sealed).as_deref(), Some("a link"));
        assert_eq!(again.open(&sealed[1..]), None);
        assert_eq!(Vault::new("another key").open(&sealed), None);
    }
}
