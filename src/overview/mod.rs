//! Where people land: `/`, and a team's dashboard, which gathers from the other features.

pub mod pages;
