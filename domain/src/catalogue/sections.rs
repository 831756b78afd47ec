//! A tenant's further settings, in sections that are each read, changed and recorded whole.

use serde::{Deserialize, Serialize};

use crate::{AuthMdSettings, AutoRevoke, OAuthSettings, PactSettings, Refusal, Safeguards, Tenant};

macro_rules! sections {
    ($($field:ident: $variant:ident($settings:ty) = $word:literal,)+) => {
        words! { SectionName { $($variant = $word,)+ } }

        #[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
        #[serde(default)]
        pub struct Sections {
            $(pub $field: $settings,)+
        }

        #[derive(Clone, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
        #[serde(tag = "name", content = "settings")]
        pub enum Section {
            $(#[serde(rename = $word)] #[schema(rename = $word)] $variant(Box<$settings>),)+
        }

        impl Section {
            pub fn name(&self) -> SectionName {
                match self {
                    $(Self::$variant(_) => SectionName::$variant,)+
                }
            }
        }

        impl Sections {
            pub fn get(&self, name: SectionName) -> Section {
                match name {
                    $(SectionName::$variant => Section::$variant(Box::new(self.$field.clone())),)+
                }
            }

            pub(super) fn set(&mut self, section: Section) {
                match section {
                    $(Section::$variant(settings) => self.$field = *settings,)+
                }
            }

            /// Runs after every change to the catalogue, so no section is left naming what has gone.
            pub(super) fn validate(&self, tenant: &Tenant) -> Result<(), Refusal> {
                $(self.$field.validate(tenant).map_err(|problem| Refusal::invalid(format!("{}: {problem}", $word)))?;)+
                Ok(())
            }
        }
    };
}

sections! {
    team: Team(crate::TeamSettings) = "team",
    oauth: OAuth(OAuthSettings) = "oauth",
    osaurus: Osaurus(crate::OsaurusSettings) = "osaurus",
    aap: Aap(crate::AapSettings) = "aap",
    auth_md: AuthMd(AuthMdSettings) = "auth_md",
    auto_revoke: AutoRevoke(AutoRevoke) = "auto_revoke",
    safeguards: Safeguards(Safeguards) = "safeguards",
    pact: Pact(PactSettings) = "pact",
}
