//! Procura's database schema.
