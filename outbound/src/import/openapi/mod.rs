//! OpenAPI 3.0 and 3.1. Inside, an error is the reason for skipping one operation.

mod body;
mod description;
mod inputs;
mod operation;
mod parameters;
mod schema;

use serde_json::Value;

use super::preview::Collector;
use super::{ImportError, Options, Preview};
use description::Description;
use operation::Operation;

const METHODS: [&str; 8] = ["get", "head", "post", "put", "patch", "delete", "options", "trace"];

pub fn openapi(text: &str, options: &Options) -> Result<Preview, ImportError> {
    let description = Description::parse(text)?;
    if let Some(url) = &options.base_url {
        operation::base_url(url).map_err(|problem| ImportError::new(format!("--base-url: {problem}")))?;
    }
    let mut collector = Collector::new(options);
    for (path, item) in members(description.root.get("paths")).filter(|(path, _)| !path.starts_with("x-")) {
        let item = match description.resolve(item) {
            Ok(item) => item,
            Err(reason) => {
                collector.skip(path, &reason);
                continue;
            }
        };
        for (method, fields) in
            METHODS.iter().filter_map(|method| Some((method.to_uppercase(), item.get(method)?)))
        {
            let operation = Operation { description: &description, method, path, item, fields };
            collector.offer(&operation.name(), &operation.identity(), operation.labels(), || {
                operation.draft(options)
            })?;
        }
    }
    let preview = collector.finish()?;
    if preview.capabilities.is_empty()
        && preview.skipped.iter().all(|skipped| skipped.reason == operation::NO_SERVER)
    {
        return Err(ImportError::new(operation::NO_SERVER));
    }
    Ok(preview)
}

fn text<'a>(object: &'a Value, member: &str) -> Option<&'a str> {
    object.get(member)?.as_str().filter(|text| !text.trim().is_empty())
}

fn is_set(object: &Value, member: &str) -> bool {
    object.get(member) == Some(&Value::Bool(true))
}

fn items(list: Option<&Value>) -> impl Iterator<Item = &Value> {
    list.and_then(Value::as_array).into_iter().flatten()
}

fn members(object: Option<&Value>) -> impl Iterator<Item = (&String, &Value)> {
    object.and_then(Value::as_object).into_iter().flatten()
}
