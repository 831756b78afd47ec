//! Procura's use cases, shared by every protocol.
