//! Procura's event log on PostgreSQL.
