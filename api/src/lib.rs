//! Procura's HTTP protocols, management API and console.
