//! Pages for getting in, and for one's own account.

pub mod account;
pub mod entry;
pub mod factor;
pub mod proof;
