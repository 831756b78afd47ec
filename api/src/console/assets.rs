//! The style sheet, the script and the icon, embedded in the program.

use std::sync::LazyLock;

use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};

use crate::web::{Access, Routes};

const ASSETS: [(&str, &str, &str); 3] = [
    (
        "console.css",
        "text/css; charset=utf-8",
        concat!(
            include_str!("../../assets/base.css"),
            include_str!("../../assets/layout.css"),
            include_str!("../../assets/components.css"),
            include_str!("../../assets/team.css"),
        ),
    ),
    ("console.js", "text/javascript; charset=utf-8", include_str!("../../assets/console.js")),
    ("icon.svg", "image/svg+xml", include_str!("../../assets/icon.svg")),
];

pub fn routes(routes: &mut Routes) {
    for (name, media_type, content) in ASSETS {
        let headers = [(CONTENT_TYPE, media_type), (CACHE_CONTROL, "public, max-age=86400")];
        let serve = move || std::future::ready((headers.clone(), content));
        routes.get(&format!("/console/assets/{name}"), Access::Public, serve);
    }
}

/// Changes whenever an asset does, so that browsers may keep them.
pub fn version() -> &'static str {
    static VERSION: LazyLock<String> =
        LazyLock::new(|| procura_domain::digest(ASSETS.map(|(_, _, content)| content).concat()));
    &VERSION
}
