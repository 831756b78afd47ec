//! The OpenAPI document, made from the routes themselves.

use serde_json::{Map, Value, json};
use utoipa::openapi::path::{Parameter, ParameterIn};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{IntoParams, ToSchema};

use super::routes::Entry;
use super::{Access, ApiError, Routes};

type Components = Vec<(String, RefOr<Schema>)>;
/// Returns a type's schema, and adds those that it refers to. Run only when the document is asked for.
type Describe = fn(&mut Components) -> RefOr<Schema>;

/// A route without a summary, such as a page of the console, is left out of the document.
#[derive(Default)]
pub struct Description {
    summary: Option<&'static str>,
    queries: Vec<fn() -> Vec<Parameter>>,
    body: Option<Describe>,
    reply: Option<Describe>,
}

impl Description {
    pub fn summary(&mut self, summary: &'static str) -> &mut Self {
        self.summary = Some(summary);
        self
    }

    pub fn query<T: IntoParams>(&mut self) -> &mut Self {
        self.queries.push(|| T::into_params(|| Some(ParameterIn::Query)));
        self
    }

    pub fn body<T: ToSchema>(&mut self) -> &mut Self {
        self.body = Some(describe::<T>);
        self
    }

    pub fn reply<T: ToSchema>(&mut self) -> &mut Self {
        self.reply = Some(describe::<T>);
        self
    }
}

fn describe<T: ToSchema>(components: &mut Components) -> RefOr<Schema> {
    T::schemas(components);
    T::schema()
}

impl Routes {
    pub fn openapi(&self) -> Value {
        let mut components = Components::new();
        let error = describe::<ApiError>(&mut components);
        components.push(("Error".to_owned(), error));
        let mut paths = Map::new();
        for entry in self.entries.iter().filter(|entry| entry.description.summary.is_some()) {
            let method = entry
                .declared
                .method
                .as_ref()
                .map_or("get".to_owned(), |method| method.as_str().to_lowercase());
            if let Value::Object(item) = paths.entry(&entry.declared.path).or_insert(json!({})) {
                item.insert(method, operation(entry, &mut components));
            }
        }
        let schemas: Map<_, _> = components.into_iter().map(|(name, schema)| (name, json!(schema))).collect();
        json!({
            "openapi": "3.1.0",
            "info": { "title": "Procura", "version": env!("CARGO_PKG_VERSION") },
            "paths": paths,
            "components": { "schemas": schemas, "securitySchemes": { "bearer": { "type": "http", "scheme": "bearer" } } },
        })
    }
}

fn operation(Entry { declared, description, .. }: &Entry, components: &mut Components) -> Value {
    let in_path = declared.path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}'));
    let in_path = in_path
        .map(|name| json!({ "name": name, "in": "path", "required": true, "schema": { "type": "string" } }));
    let in_query =
        description.queries.iter().flat_map(|parameters| parameters()).map(|parameter| json!(parameter));
    let mut content = |describe: Describe| json!({ "application/json": { "schema": describe(components) } });
    let fields = [
        ("summary", description.summary.map(Value::from)),
        ("x-permission", declared.access.permission().map(|(permission, _)| json!(permission))),
        ("security", (declared.access != Access::Public).then(|| json!([{ "bearer": [] }]))),
        ("parameters", Some(in_path.chain(in_query).collect())),
        ("requestBody", description.body.map(|body| json!({ "content": content(body) }))),
        (
            "responses",
            Some(json!({
                "2XX": { "description": "Done", "content": description.reply.map_or(json!({}), content) },
                "default": {
                    "description": "Refused",
                    "content": { "application/json": { "schema": { "$ref": "#/components/schemas/Error" } } },
                },
            })),
        ),
    ];
    fields.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
}
