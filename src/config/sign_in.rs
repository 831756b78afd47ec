//! The providers that people may sign in through, and where their client secrets come from.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow, bail, ensure};
use procura_api::{ClientSecret, ProviderConfig, Providers};
use procura_domain::Name;
use procura_outbound::Fetcher;
use serde::Deserialize;

const MAX_SECRET_BYTES: u64 = 4096;

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SignIn {
    providers: BTreeMap<Name, ProviderConfig>,
}

impl SignIn {
    pub fn providers(&self, fetcher: &Fetcher) -> Result<Providers> {
        let mut configs = self.providers.clone();
        for (name, config) in &mut configs {
            config.client_secret =
                client_secret(config).with_context(|| format!("sign_in.providers.{name}"))?;
        }
        Ok(Providers::new(configs, fetcher)?)
    }

    pub(super) fn files(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        self.providers.values_mut().filter_map(|provider| provider.client_secret_file.as_mut())
    }
}

/// No error names the variable or the file, in case the secret itself was written there by mistake.
fn client_secret(config: &ProviderConfig) -> Result<Option<ClientSecret>> {
    let text = match (&config.client_secret, &config.client_secret_env, &config.client_secret_file) {
        (None, None, None) => return Ok(None),
        (Some(secret), None, None) => secret.0.clone(),
        (None, Some(variable), None) => {
            std::env::var(variable).map_err(|_| anyhow!("the variable in client_secret_env is not set"))?
        }
        (None, None, Some(path)) => {
            let read = || {
                ensure!(std::fs::metadata(path)?.len() <= MAX_SECRET_BYTES, "it is over 4 KiB");
                Ok(std::fs::read_to_string(path)?)
            };
            read().context("client_secret_file cannot be read")?
        }
        _ => bail!("give only one of client_secret, client_secret_env and client_secret_file"),
    };
    let secret = text.trim();
    ensure!((1..=MAX_SECRET_BYTES).contains(&(secret.len() as u64)), "a client secret has 1 to 4,096 bytes");
    Ok(Some(ClientSecret(secret.to_owned())))
}
