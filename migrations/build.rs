//! Embeds every file of `sql/`, without the compile-time cost of sqlx's macros.

use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=sql");
    let mut names = Vec::new();
    for entry in fs::read_dir("sql")? {
        names.extend(
            entry?.file_name().to_str().and_then(|name| name.strip_suffix(".sql")).map(str::to_owned),
        );
    }
    names.sort();
    let mut list = String::from("&[");
    for name in names {
        let (version, description) =
            name.split_once('_').ok_or("a migration is named VERSION_description.sql")?;
        let version: i64 = version.parse()?;
        write!(
            list,
            r#"({version}, "{description}", include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/sql/{name}.sql"))),"#
        )?;
    }
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("files.rs"), list + "]")?)
}
