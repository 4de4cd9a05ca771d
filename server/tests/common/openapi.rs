//! Checks an answer against `openapi.json`. The tests' HTTP client does this with every answer that it gets.

use std::collections::HashMap;
use std::sync::{LazyLock, Mutex};

use jsonschema::Validator;
use serde_json::{Value, json};

use super::http::Answer;

pub static DESCRIPTION: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(include_str!("../../src/http/openapi.json")).unwrap());

/// The validators that have been compiled so far, by their schema.
static VALIDATORS: LazyLock<Mutex<HashMap<String, Validator>>> = LazyLock::new(Mutex::default);

/// The documented route that a request's path belongs to, such as `/api/docs/{name}`.
pub fn route_of(path: &str) -> Option<&'static str> {
    let path = path.split('?').next().unwrap();
    let path = match path.split_once("/-/") {
        Some((_, route)) if path.starts_with("/api/projects/") => format!("/api/docs/name/{route}"),
        _ => path.into(),
    };
    let matches = |route: &&str| {
        // These parameters take the rest of the path, with its slashes.
        let takes_rest = route.ends_with("{path}") || route.starts_with("/ws/");
        let expected = route.split('/');
        let actual = path.splitn(if takes_rest { expected.clone().count() } else { usize::MAX }, '/');
        expected.clone().count() == actual.clone().count()
            && expected.zip(actual).all(|(expected, actual)| expected.starts_with('{') || expected == actual)
    };
    DESCRIPTION["paths"].as_object().unwrap().keys().map(String::as_str).find(matches)
}

/// Fails unless the answer's status, headers, content type and body are all as the description says.
pub fn check(method: &str, path: &str, answer: &Answer) -> Result<(), String> {
    // The CORS layer answers these for any path.
    if method == "OPTIONS" {
        return Ok(());
    }
    let response = documented_response(method, path, answer.status).ok_or("the status is not documented")?;
    check_headers(response, answer)?;
    let Some(content) = response.get("content") else {
        return if answer.body.is_empty() { Ok(()) } else { Err("no body is documented".into()) };
    };
    let media_type = answer.header("content-type").unwrap_or_default().split(';').next().unwrap();
    let media =
        content.get(media_type).ok_or(format!("the content type {media_type:?} is not documented"))?;
    if media_type != "application/json" {
        return Ok(());
    }
    validate(&media["schema"], &serde_json::from_slice(&answer.body).map_err(|error| error.to_string())?)
}

fn documented_response(method: &str, path: &str, status: u16) -> Option<&'static Value> {
    let error = &DESCRIPTION["components"]["responses"]["Error"];
    let operation = route_of(path).and_then(|route| DESCRIPTION["paths"][route].get(method.to_lowercase()));
    // `default` covers only the errors that any route can give. Each other status must be listed by itself.
    let is_general = error["x-statuses"].as_array().unwrap().contains(&status.into());
    let Some(operation) = operation else {
        return (is_general || status == 405).then_some(error);
    };
    let responses = &operation["responses"];
    responses.get(status.to_string()).or(responses.get("default").filter(|_| is_general)).map(resolve)
}

fn check_headers(response: &Value, answer: &Answer) -> Result<(), String> {
    for (name, header) in response["headers"].as_object().into_iter().flatten() {
        match (answer.header(name), resolve(header)) {
            (Some(value), header) => validate(&header["schema"], &value.into())?,
            (None, header) if header["required"] == true => {
                return Err(format!("the header {name} is missing"));
            }
            (None, _) => {}
        }
    }
    // A header that the API uses anywhere must be documented wherever it is sent.
    for name in DESCRIPTION["components"]["headers"].as_object().unwrap().keys() {
        if answer.header(name).is_some() && response["headers"].get(name).is_none() {
            return Err(format!("the header {name} is not documented"));
        }
    }
    Ok(())
}

fn resolve(object: &Value) -> &Value {
    match object["$ref"].as_str() {
        Some(reference) => DESCRIPTION.pointer(reference.strip_prefix('#').unwrap()).unwrap(),
        None => object,
    }
}

fn validate(schema: &Value, value: &Value) -> Result<(), String> {
    let compile = || {
        let mut shared = DESCRIPTION["components"]["schemas"].clone();
        shared.as_object_mut().unwrap().values_mut().for_each(close_nested);
        let mut root = json!({ "allOf": [schema], "components": { "schemas": shared } });
        close(&mut root);
        jsonschema::draft202012::new(&root).unwrap()
    };
    let mut validators = VALIDATORS.lock().unwrap();
    let validator = validators.entry(schema.to_string()).or_insert_with(compile);
    validator.validate(value).map_err(|error| format!("at `{}`: {error}", error.instance_path()))
}

/// Makes a schema refuse the properties that it does not document, at any depth. The published schemas allow them,
/// so that a later release can add some without breaking clients that validate.
fn close(schema: &mut Value) {
    schema["unevaluatedProperties"] = false.into();
    close_nested(schema);
}

/// Closes the schemas of the values inside an object or an array, but not `schema` itself. It may be one part of an
/// `allOf`, whose other parts document more properties.
fn close_nested(schema: &mut Value) {
    for (keyword, value) in schema.as_object_mut().unwrap() {
        match (keyword.as_str(), value) {
            ("properties", Value::Object(properties)) => properties.values_mut().for_each(close),
            ("items" | "additionalProperties", inner @ Value::Object(_)) => close(inner),
            ("prefixItems", Value::Array(items)) => items.iter_mut().for_each(close),
            ("allOf" | "anyOf" | "oneOf", Value::Array(parts)) => parts.iter_mut().for_each(close_nested),
            _ => {}
        }
    }
}
