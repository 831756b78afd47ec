//! Procura's event log on PostgreSQL.

pub mod cluster;
