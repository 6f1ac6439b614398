//! The one test binary. Tests drive the real router against a real database: SQLite, or the
//! PostgreSQL server that `MUSTER_TEST_POSTGRES` names.

mod support;

mod accounts;
mod activity;
mod browser;
mod checklists;
mod commands;
mod guards;
mod invitations;
mod limits;
mod mail;
mod members;
mod people;
mod roles;
mod seats;
mod teams;
mod web;
