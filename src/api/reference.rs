//! The OpenAPI document as a page to read.

use askama::Template;
use serde_json::Value;

use crate::{
    error::Result,
    web::{Reply, paths},
};

#[derive(Template)]
#[template(path = "api/reference.html")]
struct ReferencePage {
    sections: Vec<(&'static str, Vec<Entry>)>,
}

struct Entry {
    method: String,
    path: &'static str,
    summary: &'static str,
    needs: &'static str,
    /// Each with its heading.
    tables: Vec<(String, Vec<Field>)>,
}

struct Field {
    name: String,
    kind: String,
    required: bool,
    description: &'static str,
}

fn text(value: &'static Value) -> &'static str {
    value.as_str().unwrap_or("")
}

fn items(value: &'static Value) -> impl Iterator<Item = &'static Value> {
    value.as_array().into_iter().flatten()
}

fn entries(value: &'static Value) -> impl Iterator<Item = (&'static String, &'static Value)> {
    value.as_object().into_iter().flatten()
}

pub async fn show() -> Result<Reply> {
    let paths = entries(&super::document()["paths"]);
    let mut operations: Vec<_> = paths
        .flat_map(|(path, methods)| {
            entries(methods).map(move |(method, operation)| (method, path, operation))
        })
        .collect();
    operations.sort_by_key(|(.., operation)| operation["x-order"].as_u64());
    let sections = operations.chunk_by(|a, b| a.2["tags"] == b.2["tags"]).map(|section| {
        (
            text(&section[0].2["tags"][0]),
            section.iter().map(|(method, path, operation)| entry(method, path, operation)).collect(),
        )
    });
    Reply::page(&ReferencePage { sections: sections.collect() })
}

fn entry(method: &str, path: &'static str, operation: &'static Value) -> Entry {
    let query =
        items(&operation["parameters"]).filter(|parameter| parameter["in"] == "query").map(|parameter| {
            Field {
                name: text(&parameter["name"]).into(),
                kind: kind(&parameter["schema"]),
                required: parameter["required"] == true,
                description: text(&parameter["description"]),
            }
        });
    let of = |content: &'static Value| fields("", &content["content"]["application/json"]["schema"]);
    let mut tables =
        vec![("Query".to_owned(), query.collect()), ("Body".into(), of(&operation["requestBody"]))];
    let answer = entries(&operation["responses"]).filter(|(status, _)| status.starts_with('2')).last();
    tables.extend(answer.map(|(status, answer)| (format!("Answer: {status}"), of(answer))));
    tables.retain(|(heading, fields)| !fields.is_empty() || heading.starts_with("Answer"));
    Entry {
        method: method.to_uppercase(),
        path,
        summary: text(&operation["summary"]),
        needs: text(&operation["description"]),
        tables,
    }
}

/// Follows a reference and, of alternatives, takes the first.
fn resolve(schema: &'static Value) -> &'static Value {
    match (schema["$ref"].as_str(), items(&schema["anyOf"]).next()) {
        (Some(reference), _) => {
            super::document().pointer(reference.trim_start_matches('#')).map_or(schema, resolve)
        }
        (_, Some(first)) => resolve(first),
        _ => schema,
    }
}

fn kind(schema: &'static Value) -> String {
    let schema = resolve(schema);
    let constants = items(&schema["oneOf"]).flat_map(|one| items(&one["enum"]).chain(one.get("const")));
    let words: Vec<_> = items(&schema["enum"]).chain(constants).map(text).collect();
    let kinds: Vec<_> = items(&schema["type"]).map(text).chain(schema["type"].as_str()).collect();
    match kinds.first() {
        _ if !words.is_empty() => words.join(" | "),
        Some(&"array") => format!("list of {}", kind(&schema["items"])),
        _ => kinds.join(" or "),
    }
}

/// Those of objects within it follow, named as `items[].name`.
fn fields(prefix: &str, schema: &'static Value) -> Vec<Field> {
    let (schema, mut all) = (resolve(schema), Vec::new());
    for (name, property) in entries(&schema["properties"]) {
        let required = items(&schema["required"]).any(|required| required == name.as_str());
        all.push(Field {
            name: format!("{prefix}{name}"),
            kind: kind(property),
            required,
            description: text(&property["description"]),
        });
        all.extend(fields(&format!("{prefix}{name}."), property));
        if let Some(item) = resolve(property).get("items") {
            all.extend(fields(&format!("{prefix}{name}[]."), item));
        }
    }
    all
}
