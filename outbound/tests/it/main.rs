#![expect(
    clippy::unwrap_used,
    clippy::indexing_slicing,
    clippy::panic,
    reason = "test helpers fail by panicking"
)]

mod addresses;
mod fetcher;
mod http_calls;
mod import_files;
mod import_mcp;
mod import_operations;
mod import_schemas;
mod jwks;
mod mcp_calls;
mod prepare;
mod streams;
mod support;
mod text;
