//! The command line of an import.

use std::path::{Path, PathBuf};

use procura_domain::web_url;
use tokio::io::{AsyncRead, AsyncReadExt};

use super::{ImportError, MAX_FILE_BYTES, Options, Preview, decode_text};
use crate::{FetchPolicy, Fetcher, UpstreamSecret};

#[derive(Clone, Debug, clap::Args)]
pub struct ImportArgs {
    /// An OpenAPI 3.0 or 3.1 file, JSON or YAML; - reads standard input
    #[arg(required_unless_present = "mcp", conflicts_with_all = ["mcp", "secret_env", "ca_file"])]
    pub file: Option<PathBuf>,
    /// List the tools of this MCP server (streamable HTTP)
    #[arg(long, value_name = "URL")]
    pub mcp: Option<String>,
    /// The environment variable that holds what the MCP server wants for listing, such as "Bearer abc"
    #[arg(long, value_name = "VARIABLE")]
    pub secret_env: Option<String>,
    /// The header for that secret, if not Authorization
    #[arg(long, value_name = "NAME", requires = "secret_env")]
    pub secret_header: Option<String>,
    /// Also trust this CA when listing the MCP server's tools
    #[arg(long, value_name = "PEM")]
    pub ca_file: Option<PathBuf>,
    #[command(flatten)]
    pub options: Options,
}

impl ImportArgs {
    pub async fn preview(&self) -> Result<Preview, ImportError> {
        match (&self.file, &self.mcp) {
            (Some(path), None) => {
                super::openapi(&read(path).await?, &self.options).map_err(|error| in_file(path, error))
            }
            (None, Some(url)) => {
                super::mcp(url, &self.fetcher(url).await?, self.secret()?.as_ref(), &self.options).await
            }
            _ => Err(ImportError::new("give either an OpenAPI file or --mcp URL")),
        }
    }

    /// Whoever runs the command chose this host, so it may be private.
    async fn fetcher(&self, url: &str) -> Result<Fetcher, ImportError> {
        let url = web_url(url).map_err(ImportError::new)?;
        let host = url.host().zip(url.port_or_known_default()).map(|(host, port)| format!("{host}:{port}"));
        let mut policy = FetchPolicy { allow_hosts: Vec::from_iter(host), ..FetchPolicy::default() };
        if let Some(path) = &self.ca_file {
            policy.extra_ca_pem.push(read(path).await?);
        }
        Fetcher::new(policy).map_err(ImportError::new)
    }

    fn secret(&self) -> Result<Option<UpstreamSecret>, ImportError> {
        let Some(variable) = &self.secret_env else { return Ok(None) };
        // Not quoted: it may be the secret itself, given by mistake.
        let unset = |_| ImportError::new("--secret-env must name an environment variable that is set");
        let value = std::env::var(variable).map_err(unset)?;
        Ok(Some(UpstreamSecret { header: self.secret_header.clone(), query: None, value }))
    }
}

async fn read(path: &Path) -> Result<String, ImportError> {
    let source: Box<dyn AsyncRead + Send + Unpin> = if path == Path::new("-") {
        Box::new(tokio::io::stdin())
    } else {
        Box::new(tokio::fs::File::open(path).await.map_err(|error| in_file(path, error))?)
    };
    let mut bytes = Vec::new();
    source
        .take(MAX_FILE_BYTES as u64 + 1)
        .read_to_end(&mut bytes)
        .await
        .map_err(|error| in_file(path, error))?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(in_file(path, "the file is over 32 MiB"));
    }
    decode_text(&bytes).map_err(|error| in_file(path, error))
}

fn in_file(path: &Path, problem: impl std::fmt::Display) -> ImportError {
    ImportError::new(format_args!("{}: {problem}", path.display()))
}
