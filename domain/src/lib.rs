//! Procura's aggregates, events and the one decision function.
