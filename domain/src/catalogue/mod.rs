//! A tenant, and what it offers to agents.

mod capability;
mod declaration;
mod safeguards;
mod scopes;
mod sections;
mod settings;
mod tenant;
mod upstream;
mod url_template;

pub use capability::*;
pub use declaration::*;
pub use safeguards::*;
pub use scopes::*;
pub use sections::*;
pub use settings::*;
pub use tenant::*;
pub use upstream::*;
pub use url_template::*;
