use axum::extract::Path;
use axum::http::HeaderMap;
use axum::routing::{get, post};
use axum::{Json, Router};

use super::*;

const LIBRARY: &str = r#"
openapi: 3.1.0
info: { title: Library, version: "1" }
paths:
  /books/{isbn}:
    get:
      operationId: getBook
      summary: Look a book up
      parameters:
        - { name: isbn, in: path, required: true, schema: { type: string } }
        - { name: theme, in: cookie, schema: { type: string } }
      responses: { "200": { description: The book } }
  /covers:
    post:
      operationId: uploadCover
      requestBody: { required: true, content: { multipart/form-data: { schema: { type: object } } } }
      responses: { "204": { description: Stored } }
"#;

#[tokio::test]
async fn an_imported_operation_is_called_through_the_gateway_with_its_credential() {
    let book = async |Path(isbn): Path<String>, headers: HeaderMap| {
        Json(json!({ "isbn": isbn, "is_known": headers["x-api-key"] == "open sesame" }))
    };
    let library = mock(Router::new().route("/books/{isbn}", get(book))).await;
    let server = TestServer::bank().await;
    let shell = Shell::of(&server);
    let store = format!("credentials set library --origin {library} --header X-Api-Key");
    shell.fed(&store, "two\nlines\n").await.failed_saying("one line");
    shell.fed(&store, "open sesame\n").await.ok();
    assert_eq!(shell.json("credentials list").await, json!([{ "name": "library", "origin": library }]));

    shell.write("library.yaml", LIBRARY);
    let import = format!("capabilities import library.yaml --base-url {library} --credential library");
    let preview = shell.ok(&import).await;
    assert_row(&preview, &["getBook", "create", "yes", "GET", "/books/{isbn}", "Look a book up"]);
    assert_row(&preview, &["Skipped uploadCover"]);
    assert_row(&preview, &["Note: getBook", "theme"]);
    shell.answering(&import, "no").await.failed_saying("cancelled");
    shell.run(&format!("{import} --only uploadCover --yes")).await.failed_saying("nothing to import");
    assert_eq!(server.get("/capabilities/getBook").await.status, 404);

    shell.answering(&import, "y").await.ok();
    let called = server.approved(json!(["getBook"])).await.execute("getBook", json!({ "isbn": "42" })).await;
    assert_eq!(called.ok()["data"], json!({ "isbn": "42", "is_known": true }));
    assert_row(&shell.ok(&import).await, &["Replaces", "getBook"]);
    assert_eq!(shell.json(&format!("{import} --yes")).await["replaces"], json!(["getBook"]));

    shell.ok("capabilities remove getBook").await;
    shell.ok("credentials remove library").await;
    assert_eq!(shell.json("credentials list").await, json!([]));
}

#[tokio::test]
async fn a_large_mcp_listing_is_imported_in_several_requests() {
    let answer = async |Json(call): Json<Value>| {
        let tool = |n| json!({ "name": format!("t{n}"), "description": "d".repeat(3900), "inputSchema": { "type": "object" } });
        let result = match call["method"].as_str() {
            Some("initialize") => json!({
                "protocolVersion": call["params"]["protocolVersion"],
                "capabilities": { "tools": {} },
                "serverInfo": { "name": "tools", "version": "1" },
            }),
            Some("tools/list") if call["params"]["cursor"].is_null() => {
                json!({ "tools": (0..150).map(tool).collect::<Value>(), "nextCursor": "rest" })
            }
            Some("tools/list") => json!({ "tools": (150..300).map(tool).collect::<Value>() }),
            _ => return Err(axum::http::StatusCode::ACCEPTED),
        };
        Ok(Json(json!({ "jsonrpc": "2.0", "id": call["id"], "result": result })))
    };
    let tools = mock(Router::new().route("/mcp", post(answer))).await;
    let server = TestServer::bank().await;
    let imported =
        Shell::of(&server).ok(&format!("capabilities import --mcp {tools}/mcp --prefix kit --yes")).await;
    assert_row(&imported, &["kit.t299", "create", "MCP", &tools]);
    assert_eq!(server.items("/capabilities").await.len(), 303);
}
