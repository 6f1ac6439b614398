//! What kind of file some bytes are. A name or a declared type is never believed.

use crate::{db::words, web::MAX_FILE};

words! {
    /// The code is the usual extension, and the label the media type.
    Format {
        Pdf = "pdf" "application/pdf",
        Png = "png" "image/png",
        Jpeg = "jpg" "image/jpeg",
        Tiff = "tif" "image/tiff",
    }
}

impl Format {
    /// The refusal finishes “The file …”.
    pub fn of(bytes: &[u8]) -> Result<Self, &'static str> {
        let head = &bytes[..bytes.len().min(1024)];
        match head {
            [] => Err("is empty."),
            _ if bytes.len() > MAX_FILE => Err("is over the limit of 20 MB."),
            [0x89, b'P', b'N', b'G', ..] => Ok(Self::Png),
            [0xff, 0xd8, 0xff, ..] => Ok(Self::Jpeg),
            [b'I', b'I', 42, 0, ..] | [b'M', b'M', 0, 42, ..] => Ok(Self::Tiff),
            [b'P', b'K', 3, 4, ..] => {
                Err("is a ZIP archive or an Office document. Save the certificate as a PDF.")
            }
            [0x1f, 0x8b, ..] => Err("is compressed with gzip. Unpack it first."),
            [_, _, _, _, b'f', b't', b'y', b'p', ..] => Err("is a HEIC photo or a video. Save it as a JPEG."),
            // Mail programs and web servers sometimes leave a few lines before the header.
            _ if head.windows(5).any(|part| part == b"%PDF-") => Ok(Self::Pdf),
            _ => Err("is not a PDF, PNG, JPEG or TIFF file."),
        }
    }
}
