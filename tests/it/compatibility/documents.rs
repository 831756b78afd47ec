//! What must stay true of each route and each event.

use super::schemas::{Comparison, Flow, elements, fields};
use crate::support::Value;

const BODY: &str = "/requestBody/content/application~1json/schema";
const REPLY: &str = "/content/application~1json/schema";

fn at<'a>(value: &'a Value, pointer: &str) -> &'a Value {
    value.pointer(pointer).unwrap_or(&Value::Null)
}

pub fn broken_routes(old: &Value, new: &Value) -> Vec<String> {
    let mut broken = Vec::new();
    for (path, item) in fields(&old["paths"]) {
        for (method, was) in fields(item) {
            let found = broken_operation([old, new], was, &new["paths"][path][method]);
            broken.extend(found.iter().map(|change| format!("{method} {path}: {change}")));
        }
    }
    broken
}

fn broken_operation(documents: [&Value; 2], was: &Value, is: &Value) -> Vec<String> {
    if is.is_null() {
        return vec!["it is gone".to_owned()];
    }
    let compare = |flow, place: &str, was, is| Comparison::new(documents, flow).breaks(place, was, is);
    let demands_more = |field: &&str| !is[*field].is_null() && is[*field] != was[*field];
    let demands = ["security", "x-permission"].into_iter().filter(demands_more);
    let mut broken: Vec<_> = demands.map(|field| format!("its {field} changed")).collect();

    let same = |a: &Value, b: &Value| a["name"] == b["name"] && a["in"] == b["in"];
    for old in elements(&was["parameters"]) {
        match elements(&is["parameters"]).find(|new| same(old, new)) {
            Some(new) => broken.extend(compare(
                Flow::Request,
                &old["name"].to_string(),
                &old["schema"],
                &new["schema"],
            )),
            None => broken.push(format!("the parameter {} is gone", old["name"])),
        }
    }
    for new in elements(&is["parameters"]).filter(|new| new["required"] == true) {
        if !elements(&was["parameters"]).any(|old| same(old, new) && old["required"] == true) {
            broken.push(format!("the parameter {} is now required", new["name"]));
        }
    }

    broken.extend(compare(Flow::Request, "body", at(was, BODY), at(is, BODY)));
    for (status, old) in fields(&was["responses"]) {
        broken.extend(compare(Flow::Reply, "reply", at(old, REPLY), at(&is["responses"][status], REPLY)));
    }
    broken
}

pub fn broken_events(old: &Value, new: &Value) -> Vec<String> {
    let fixed = ["/defaultContentType", "/channels/bus/address", "/channels/bus/bindings"];
    let moved = fixed.into_iter().filter(|pointer| at(old, pointer) != at(new, pointer));
    let mut broken: Vec<_> = moved.map(|pointer| format!("{pointer} changed")).collect();
    for (name, was) in fields(&old["components"]["messages"]) {
        let is = &new["components"]["messages"][name];
        if is.is_null() {
            broken.push(format!("{name} is gone"));
            continue;
        }
        let labels = ["/name", "/x-caep", "/x-ocsf/class_uid", "/x-ocsf/activity_id"].into_iter();
        let changed = labels.filter(|label| !at(was, label).is_null() && at(was, label) != at(is, label));
        broken.extend(changed.map(|label| format!("{name}: {label} changed")));
        broken.extend(Comparison::new([old, new], Flow::Event).breaks(name, &was["payload"], &is["payload"]));
    }
    broken
}
