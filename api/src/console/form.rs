//! A submitted form. A field left empty counts as absent.

use axum::extract::{FromRequest, Request};
use serde::de::DeserializeOwned;
use url::form_urlencoded;

use crate::web::{ApiError, Reply, read_body};

const MAX_FIELDS: usize = 5000;

pub struct Form(Vec<(String, String)>);

impl<S: Sync> FromRequest<S> for Form {
    type Rejection = ApiError;

    async fn from_request(request: Request, _: &S) -> Reply<Self> {
        let body = read_body(request).await?;
        let given = form_urlencoded::parse(&body).into_owned().filter(|(_, value)| !value.is_empty());
        let fields: Vec<_> = given.take(MAX_FIELDS + 1).collect();
        if fields.len() > MAX_FIELDS {
            return Err(ApiError::invalid(format!("a form has at most {MAX_FIELDS} fields")));
        }
        if fields.iter().any(|(name, value)| name.contains('\0') || value.contains('\0')) {
            return Err(ApiError::invalid("the form contains a NUL character"));
        }
        Ok(Self(fields))
    }
}

impl Form {
    pub fn fields(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// Each value of a field that may repeat, as a group of checkboxes does.
    pub fn all(&self, name: &str) -> Vec<&str> {
        self.fields().filter(|(given, _)| *given == name).map(|(_, value)| value).collect()
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).pop()
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Reply<T> {
        let encoded = form_urlencoded::Serializer::new(String::new()).extend_pairs(self.fields()).finish();
        let deserializer = serde_urlencoded::Deserializer::new(form_urlencoded::parse(encoded.as_bytes()));
        serde_path_to_error::deserialize(deserializer)
            .map_err(|problem| ApiError::invalid(format!("the form is not valid: {problem}")))
    }
}
