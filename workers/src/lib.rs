//! Procura's background workers.
