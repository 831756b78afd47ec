//! Audit searches and access reports as files, streamed a page at a time. Each export is itself recorded.

use std::collections::BTreeMap;
use std::io;

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, stream};
use procura_commands::facts;
use procura_domain::{ExportFormat, FactEvent, Permission};
use procura_projections::{Page, Paging};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use utoipa::IntoParams;

use super::access::{AccessQuery, ReviewQuery, standing_grants};
use super::agents::AsOf;
use super::audit::AuditQuery;
use crate::web::Access::All;
use crate::web::{ApiError, Manager, Query, Reply, Routes, at};

const PAGE: u32 = 500;

/// What is exported, and its CSV columns: each a heading and a JSON pointer into a row.
struct Report {
    name: &'static str,
    columns: &'static [(&'static str, &'static str)],
}

const AUDIT: Report = Report {
    name: "audit",
    columns: &[
        ("position", "/position"),
        ("time", "/time"),
        ("type", "/type"),
        ("outcome", "/outcome"),
        ("capability", "/capability"),
        ("agent_id", "/agent_id"),
        ("host_id", "/host_id"),
        ("user_id", "/user_id"),
        ("actor_type", "/actor/type"),
        ("actor_id", "/actor/id"),
        ("auth", "/actor/auth"),
        ("task_id", "/task_id"),
        ("request_id", "/request_id"),
        ("ip", "/personal/ip"),
        ("name", "/personal/name"),
        ("reason", "/personal/reason"),
        ("arguments", "/personal/arguments"),
        ("data", "/data"),
    ],
};

const ACCESS: Report = Report {
    name: "access-summary",
    columns: &[
        ("agent_id", "/agent_id"),
        ("agent_name", "/agent_name"),
        ("user_id", "/user_id"),
        ("capability", "/name"),
        ("constraints", "/constraints"),
        ("limits", "/limits"),
        ("granted_by", "/granted_by/id"),
        ("auth", "/granted_by/auth"),
        ("granted_at", "/granted_at"),
        ("expires_at", "/expires_at"),
        ("last_used_at", "/last_used_at"),
        ("unused", "/unused"),
    ],
};

pub fn routes(routes: &mut Routes) {
    let export = All(Permission::AuditExport);
    (routes.get(&at("/audit/export"), export, audit).summary("Download an audit search"))
        .query::<Format>()
        .query::<AuditQuery>();
    (routes
        .get(&at("/access-summary/export"), export, access)
        .summary("Download each grant that stands, or stood at a moment"))
    .query::<Format>()
    .query::<AccessQuery>()
    .query::<AsOf>()
    .query::<ReviewQuery>();
}

#[derive(Deserialize, IntoParams)]
pub struct Format {
    /// `jsonl` (the default) or `csv`.
    #[param(value_type = Option<String>)]
    format: Option<ExportFormat>,
}

async fn audit(
    manager: Manager,
    Query(format): Query<Format>,
    Query(query): Query<AuditQuery>,
) -> Reply<Response> {
    let reads = manager.reads().await?;
    let filter = query.clone().filter(&manager, &reads).await?;
    let count = reads.audit_count(&filter).await?;
    let recorded = json!(AuditQuery { from: None, to: None, ..query });
    let times = json!({ "from": filter.from, "to": filter.to });
    let page = move |_, paging| {
        let (reads, filter) = (reads.clone(), filter.clone());
        async move { super::audit::page(&reads, &filter, paging).await }
    };
    let response = export(manager, &AUDIT, format, [recorded, times], page).await?;
    Ok(([("procura-event-count", count.to_string())], response).into_response())
}

async fn access(
    manager: Manager,
    Query(format): Query<Format>,
    Query(query): Query<AccessQuery>,
    Query(as_of): Query<AsOf>,
    Query(review): Query<ReviewQuery>,
) -> Reply<Response> {
    let reads = manager.reads().await?;
    let moment = as_of.moment(&manager, &reads).await?;
    let recorded = [json!(query), json!(moment)];
    let page = move |manager: Manager, paging| {
        let (reads, query) = (reads.clone(), query.clone());
        async move { standing_grants(&manager, &reads, moment, &query, review, paging).await }
    };
    export(manager, &ACCESS, format, recorded, page).await
}

async fn export<T: Serialize + Send, F: Future<Output = Reply<Page<T>>> + Send + 'static>(
    manager: Manager,
    report: &'static Report,
    Format { format }: Format,
    parameters: [Value; 2],
    page: impl Fn(Manager, Paging) -> F + Send + Sync + 'static,
) -> Reply<Response> {
    let (format, permit) = (format.unwrap_or(ExportFormat::JsonLines), manager.app.reserve(&manager.tenant)?);
    let (media_type, heading) = match format {
        ExportFormat::Csv => {
            ("text/csv; charset=utf-8", csv_line(report.columns.iter().map(|(name, _)| name.to_string())))
        }
        ExportFormat::JsonLines => ("application/jsonl", Ok(Vec::new())),
        ExportFormat::Bundle => return Err(ApiError::invalid("format is csv or jsonl")),
    };
    let given =
        parameters.iter().filter_map(Value::as_object).flatten().filter(|(_, value)| !value.is_null());
    let filter: BTreeMap<_, _> = given.map(|(name, value)| (name.clone(), plain(value))).collect();
    let exported = FactEvent::Exported { report: report.name.to_owned(), format, filter };
    manager.run(async |unit| Ok(facts::record(&unit, exported.clone()).await?)).await?;

    let disposition = format!(r#"attachment; filename="{}-{}.{format}""#, manager.tenant, report.name);
    // An error cuts the connection, so a part of an export is never taken for the whole.
    let pages = stream::try_unfold(
        (Some(Paging::first(PAGE)), manager, page, permit),
        move |(paging, manager, page, permit)| async move {
            let Some(paging) = paging else { return Ok(None) };
            let failed = |error: ApiError| io::Error::other(error.message);
            let Page { items, next_cursor } =
                page(manager.recheck().await.map_err(failed)?, paging).await.map_err(failed)?;
            let lines =
                items.iter().map(|item| line(report, format, item)).collect::<io::Result<Vec<_>>>()?;
            let next = next_cursor.and_then(|cursor| paging.after(Some(&cursor)).ok());
            Ok(Some((lines.concat(), (next, manager, page, permit))))
        },
    );
    let headers = [(header::CONTENT_TYPE, media_type.to_owned()), (header::CONTENT_DISPOSITION, disposition)];
    Ok((headers, Body::from_stream(stream::iter([heading]).chain(pages))).into_response())
}

fn line(report: &Report, format: ExportFormat, item: &impl Serialize) -> io::Result<Vec<u8>> {
    if format != ExportFormat::Csv {
        return Ok([serde_json::to_vec(item)?, vec![b'\n']].concat());
    }
    let row = serde_json::to_value(item)?;
    csv_line(
        report.columns.iter().map(|(_, pointer)| inert(&row.pointer(pointer).map(plain).unwrap_or_default())),
    )
}

/// Every cell is quoted, so a spreadsheet that splits on semicolons or tabs finds no new cell inside one.
fn csv_line(cells: impl Iterator<Item = String>) -> io::Result<Vec<u8>> {
    let mut builder = csv::WriterBuilder::new();
    builder.quote_style(csv::QuoteStyle::Always).terminator(csv::Terminator::CRLF).buffer_capacity(1024);
    let mut writer = builder.from_writer(Vec::new());
    writer.write_record(cells)?;
    writer.into_inner().map_err(csv::IntoInnerError::into_error)
}

fn plain(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// An apostrophe goes before whatever a spreadsheet could take for a formula: at the start of the cell, and
/// after each character on which one in another locale might start a new cell.
fn inert(text: &str) -> String {
    let (mut safe, mut may_start_cell) = (String::with_capacity(text.len()), true);
    for c in text.chars() {
        if may_start_cell && "=+-@＝＋－＠".contains(c) {
            safe.push('\'');
        }
        may_start_cell =
            matches!(c, ';' | '\t' | '\r' | '\n') || (may_start_cell && (c.is_whitespace() || c == '"'));
        safe.push(c);
    }
    safe
}
