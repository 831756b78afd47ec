use procura_domain::{CapabilityName, Name, digest};

const MAX_NAME_BYTES: usize = 64;
const SUFFIX_BYTES: usize = 6;

#[derive(Clone, Debug, Default, clap::Args)]
pub struct Options {
    /// Where the API runs, in place of the servers that the file names
    #[arg(long, value_name = "URL")]
    pub base_url: Option<String>,
    /// The stored upstream credential that calls will use
    #[arg(long, value_name = "NAME")]
    pub credential: Option<Name>,
    /// Put this and a dot before each name
    #[arg(long)]
    pub prefix: Option<Name>,
    /// Take only what matches: a name, a path, a method or tag:NAME, with * for any text. Can be repeated
    #[arg(long = "only", value_name = "PATTERN")]
    pub filter: Vec<String>,
}

impl Options {
    pub(super) fn selects(&self, labels: &[String]) -> bool {
        self.filter.is_empty()
            || self.filter.iter().any(|pattern| labels.iter().any(|label| matches(pattern, label)))
    }

    /// A valid name near `wanted`. If it is too long or taken, it ends in a digest of `identity`.
    pub(super) fn name(
        &self,
        wanted: &str,
        identity: &str,
        is_taken: impl Fn(&str) -> bool,
    ) -> Result<CapabilityName, String> {
        let words = wanted.split(|c: char| !c.is_ascii_alphanumeric() && !"_-.:".contains(c));
        let own = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
        let own = own.trim_start_matches('.');
        let mut name = match &self.prefix {
            Some(prefix) if prefix.as_str().ends_with(['_', '-', '.', ':']) => format!("{prefix}{own}"),
            Some(prefix) => format!("{prefix}.{own}"),
            None => own.to_owned(),
        };
        if own.is_empty() || name.len() > MAX_NAME_BYTES || is_taken(&name) {
            name.truncate(MAX_NAME_BYTES - SUFFIX_BYTES - 1);
            name.push('_');
            name.extend(digest(identity).chars().take(SUFFIX_BYTES));
        }
        if is_taken(&name) {
            return Err("it is listed more than once".to_owned());
        }
        name.parse().map_err(|refusal| format!("{refusal}"))
    }
}

fn matches(pattern: &str, label: &str) -> bool {
    let Some((head, tail)) = pattern.rsplit_once('*') else { return pattern == label };
    let mut pieces = head.split('*');
    let inner = label.strip_suffix(tail).and_then(|label| label.strip_prefix(pieces.next()?));
    inner.and_then(|inner| pieces.try_fold(inner, |rest, piece| Some(rest.split_once(piece)?.1))).is_some()
}
