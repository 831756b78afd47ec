//! A tenant, and what it offers to agents.

mod capability;
mod declaration;
mod settings;
mod tenant;
mod upstream;
mod url_template;

pub use capability::*;
pub use declaration::*;
pub use settings::*;
pub use tenant::*;
pub use upstream::*;
pub use url_template::*;
