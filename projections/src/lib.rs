//! Procura's read models and their queries.
