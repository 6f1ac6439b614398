//! Reading the records that access is worked out from. Features share these.

mod contacts;
mod people;
mod picking;
mod questions;
mod roles;
mod teams;

pub(crate) use self::teams::member_count;
pub use self::{contacts::*, people::*, picking::*, questions::*, roles::*, teams::*};
