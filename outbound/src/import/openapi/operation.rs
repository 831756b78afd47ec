//! One operation as a capability.

use procura_domain::{Capability, HttpMethod, HttpOperation, Piece, Route, Upstream, UrlTemplate, web_url};
use serde_json::Value;
use url::Url;

use super::inputs::{Inputs, unfold};
use super::schema::{self, Side};
use super::{Description, body, is_set, items, members, parameters, text};
use crate::import::Options;
use crate::import::preview::Draft;

pub(super) const NO_SERVER: &str =
    "the file gives no full http or https URL for the server; give one with --base-url";

pub(super) struct Operation<'a> {
    pub description: &'a Description,
    pub method: String,
    pub path: &'a str,
    /// The path item that holds the operation.
    pub item: &'a Value,
    pub fields: &'a Value,
}

impl Operation<'_> {
    pub fn name(&self) -> String {
        let id =
            text(self.fields, "operationId").filter(|id| id.contains(|c: char| c.is_ascii_alphanumeric()));
        id.map_or_else(|| format!("{} {}", self.method.to_lowercase(), self.path), str::to_owned)
    }

    pub fn identity(&self) -> String {
        format!("{} {}", self.method, self.path)
    }

    /// What a filter can match besides the name.
    pub fn labels(&self) -> Vec<String> {
        let tags = items(self.fields.get("tags")).filter_map(Value::as_str).map(|tag| format!("tag:{tag}"));
        tags.chain([self.method.clone(), self.path.to_owned(), self.identity()]).collect()
    }

    pub fn draft(&self, options: &Options) -> Result<Draft, String> {
        let method: HttpMethod =
            self.method.parse().map_err(|_| format!("{} is not supported", self.method))?;
        if !self.path.starts_with('/') || self.path.contains(['?', '#']) {
            return Err("its path must start with / and hold no ? or #".to_owned());
        }
        let base = options.base_url.clone().or_else(|| self.server()).and_then(|url| base_url(&url).ok());
        let base = base.ok_or(NO_SERVER)?;
        let under = |prefix: &str| {
            UrlTemplate::try_from(format!("{}{}", prefix.trim_end_matches('/'), self.path))
                .map_err(|error| error.to_string())
        };
        let mut http = HttpOperation::new(method, under(base.as_str())?);
        http.credential = options.credential.clone();

        let (mut inputs, mut notes) = (Inputs::default(), Vec::new());
        parameters::add(self, &mut http, &mut inputs, &mut notes)?;
        body::add(self, &mut http, &mut inputs)?;
        let input = schema::convert(self.description, &inputs.into_schema(), Side::Input)?;
        let output = self.output().unwrap_or_else(|reason| {
            notes.push(format!("left out the output schema: {reason}"));
            None
        });
        let capability = Capability {
            description: self.about(),
            read_only: matches!(method, HttpMethod::Get | HttpMethod::Head),
            upstream: Some(Upstream::Http(http)),
            route: Some(Route { method, path: under(base.path())? }),
            input: Some(input),
            output,
            ..Capability::default()
        };
        Ok(Draft { capability, notes })
    }

    fn about(&self) -> String {
        let stated = |member| text(self.fields, member).or_else(|| text(self.item, member)).map(str::trim);
        let mut parts: Vec<_> = stated("summary").into_iter().chain(stated("description")).collect();
        parts.dedup();
        let about = if parts.is_empty() { self.identity() } else { parts.join("\n\n") };
        if is_set(self.fields, "deprecated") { format!("Deprecated. {about}") } else { about }
    }

    /// The first server of the nearest list, with its variables at their defaults.
    fn server(&self) -> Option<String> {
        let levels = [self.fields, self.item, &self.description.root];
        let server = levels.into_iter().find_map(|level| level.get("servers")?.get(0))?;
        let template = UrlTemplate::try_from(text(server, "url")?.to_owned()).ok()?;
        let fill = |piece| match piece {
            Piece::Text(fixed) => Some(fixed.to_owned()),
            Piece::Argument(name) => {
                let default = server.get("variables")?.get(name)?.get("default")?;
                Some(default.as_str().map_or_else(|| default.to_string(), str::to_owned))
            }
        };
        template.pieces().map(fill).collect()
    }

    /// The schema of the first successful JSON response.
    fn output(&self) -> Result<Option<Value>, String> {
        for (_, response) in
            members(self.fields.get("responses")).filter(|(status, _)| status.starts_with('2'))
        {
            let is_json =
                |media_type: &str| media_type == "*/*" || body::essence(media_type).ends_with("json");
            let mut offered = members(self.description.resolve(response)?.get("content"));
            if let Some(found) =
                offered.find_map(|(media_type, media)| media.get("schema").filter(|_| is_json(media_type)))
            {
                return schema::convert(
                    self.description,
                    &unfold(self.description, found, None)?,
                    Side::Output,
                )
                .map(Some);
            }
        }
        Ok(None)
    }
}

pub(super) fn base_url(text: &str) -> Result<Url, String> {
    let url = web_url(text).map_err(|refusal| refusal.to_string())?;
    if url.query().is_some() || text.contains(['{', '}']) {
        return Err("a base URL cannot hold a query or a {variable}".to_owned());
    }
    Ok(url)
}
