//! A request body as arguments: one for each property where that is exact, else one for all of it.

use procura_domain::{HttpMethod, HttpOperation};
use serde_json::{Value, json};

use super::inputs::{Inputs, unfold};
use super::schema::{Side, is_rule};
use super::{Description, Operation, is_set, items, members, text};

const FORM: &str = "application/x-www-form-urlencoded";
/// Bounds the walk through `allOf`, which may be circular or branch without end.
const MAX_PARTS: usize = 64;

pub(super) fn add(
    operation: &Operation<'_>,
    http: &mut HttpOperation,
    inputs: &mut Inputs,
) -> Result<(), String> {
    let description = operation.description;
    let Some(body) = operation.fields.get("requestBody") else { return Ok(()) };
    let body = description.resolve(body)?;
    let is_required = is_set(body, "required");
    if matches!(http.method, HttpMethod::Get | HttpMethod::Head) {
        return if is_required {
            Err(format!("it needs a body in a {} request", http.method))
        } else {
            Ok(())
        };
    }
    let offered: Vec<_> =
        members(body.get("content")).map(|(media_type, media)| (essence(media_type), media)).collect();
    let find = |wanted| offered.iter().find(|(media_type, _)| media_type == wanted);
    let Some((media_type, media)) = ["application/json", FORM, "*/*"].into_iter().find_map(find) else {
        let refusal = |(media_type, _): &(String, _)| {
            format!("its body is {media_type}; only JSON and forms can be sent")
        };
        return offered.first().map(refusal).map_or(Ok(()), Err);
    };
    http.form = media_type == FORM;

    let anything = json!({});
    let schema = media.get("schema").unwrap_or(&anything);
    let mut flat =
        Flattener { description, fields: Inputs::default(), is_closed: false, parts_left: MAX_PARTS };
    let is_flat = flat.take(schema)?;
    let Flattener { mut fields, is_closed, .. } = flat;
    fields.required.retain(|name| fields.properties.contains_key(name));
    if is_flat && is_closed && fields.properties.is_empty() {
        return Ok(());
    }
    let names = fields.properties.keys().map(String::as_str);
    // In a DELETE, arguments without a place of their own go to the query.
    if is_flat
        && !fields.properties.is_empty()
        && http.method != HttpMethod::Delete
        && inputs.has_room_for(names)
    {
        inputs.properties.append(&mut fields.properties);
        inputs.required.append(&mut fields.required);
        inputs.others = fields.others.filter(|_| !is_closed);
        return Ok(());
    }
    let name = ["body", "request_body"].into_iter().find(|name| inputs.has_room_for([*name]));
    let name = name.ok_or("its parameters leave no name for the body")?;
    inputs.add(name, unfold(description, schema, text(body, "description"))?, is_required)?;
    http.body_argument = Some(name.to_owned());
    Ok(())
}

/// A media type without its parameters.
pub(super) fn essence(media_type: &str) -> String {
    media_type.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
}

struct Flattener<'a> {
    description: &'a Description,
    fields: Inputs,
    is_closed: bool,
    parts_left: usize,
}

impl Flattener<'_> {
    /// False if the schema has a rule that would not hold with parameters beside its properties.
    fn take(&mut self, schema: &Value) -> Result<bool, String> {
        let schema = self.description.resolve_schema(schema)?;
        let fits = |(keyword, value): (&String, &Value)| match keyword.as_str() {
            "type" => {
                value == "object"
                    || items(Some(value)).all(|kind| kind == "object" || kind == "null") && value.is_array()
            }
            "properties" | "required" | "additionalProperties" | "allOf" => true,
            other => !is_rule(other),
        };
        if self.parts_left == 0 || !members(Some(schema)).all(fits) {
            return Ok(false);
        }
        self.parts_left -= 1;
        for (name, property) in members(schema.get("properties")) {
            if !Side::Input.omits(self.description, property) {
                let property = unfold(self.description, property, None)?;
                let both = |earlier| json!({"allOf": [earlier, property]});
                let merged = self.fields.properties.remove(name).map_or_else(|| property.clone(), both);
                self.fields.add(name, merged, false)?;
            }
        }
        self.fields
            .required
            .extend(items(schema.get("required")).filter_map(Value::as_str).map(str::to_owned));
        match schema.get("additionalProperties") {
            Some(Value::Bool(false)) => self.is_closed = true,
            Some(others) => self.fields.others = Some(others.clone()),
            None => {}
        }
        items(schema.get("allOf")).try_fold(true, |is_flat, part| Ok(is_flat && self.take(part)?))
    }
}
