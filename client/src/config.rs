use std::path::PathBuf;
use std::time::Duration;

use crate::{Error, Result};

/// Which provider URLs a caller may name. A model can be talked into naming any URL; a person cannot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// URLs come from the user, so any provider may be named, loopback included.
    Any,
    /// Any public provider, the listed ones, and those already in the home folder.
    Public,
    /// Only [`Config::providers`].
    Listed,
}

#[derive(Clone, Debug)]
pub struct Config {
    /// The folder that holds keys and connections.
    pub home: PathBuf,
    pub access: Access,
    /// Providers that the user named in advance.
    pub providers: Vec<String>,
    pub registry: Option<String>,
    /// Allows private network addresses. Link-local ones stay refused.
    pub allow_private: bool,
    /// Binds agent tokens to their request with a DPoP proof.
    pub dpop: bool,
    /// Shown to approvers; the machine's name by default.
    pub host_name: Option<String>,
    /// The longest `Retry-After` to sit out; a longer one is returned as the refusal.
    pub max_retry_wait: Duration,
    /// How long to poll an asynchronous execution.
    pub job_timeout: Duration,
}

impl Config {
    pub fn new(home: impl Into<PathBuf>) -> Self {
        Self {
            home: home.into(),
            access: Access::Any,
            providers: Vec::new(),
            registry: None,
            allow_private: false,
            dpop: false,
            host_name: nix::unistd::gethostname().ok().and_then(|name| name.into_string().ok()),
            max_retry_wait: Duration::from_secs(30),
            job_timeout: Duration::from_secs(600),
        }
    }

    /// `procura/agent` under the user's configuration folder.
    pub fn default_home() -> Result<PathBuf> {
        std::env::var_os("XDG_CONFIG_HOME")
            .map(PathBuf::from)
            .filter(|folder| folder.is_absolute())
            .or_else(|| std::env::home_dir().map(|home| home.join(".config")))
            .map(|folder| folder.join("procura/agent"))
            .ok_or_else(|| Error::Input("this user has no home folder; set PROCURA_AGENT_HOME".into()))
    }
}
