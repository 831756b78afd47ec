//! What every signed-in page has around it: who is looking, in which tenant, and where they may go.

use std::borrow::Borrow;

use askama::Template;
use axum::extract::FromRequestParts;
use axum::http::Uri;
use axum::http::request::Parts;
use procura_domain::{About, Authority, CapabilityName, Permission, Reach, ServerMode, TenantId, UserId};
use procura_projections::Paging;
use url::form_urlencoded;

use super::notice::Outcome;
use super::{HOME, approvals, link, newest, sign_in};
use crate::App;
use crate::management::me::{self, Me};
use crate::management::team::proposals;
use crate::management::tenants::{self, TenantView};
use crate::web::Access::{self, All, Own};
use crate::web::{ApiError, ListQuery, Manager, Query, Reply};

const MOST_COUNTED: u32 = 99;
const INBOX: &str = "/approvals";

/// Each section's group, label, path under its tenant, and the access that its page demands.
const SECTIONS: &[(&str, &str, &str, Access)] = &[
    ("", "Overview", "", Own(Permission::AgentRead)),
    ("", "Inbox", INBOX, Own(Permission::ApprovalRead)),
    ("", "Team", "/team", All(Permission::WorkRead)),
    ("", "Connected agents", "/agents", Own(Permission::AgentRead)),
    ("", "Connected apps", "/apps", Own(Permission::HostRead)),
    ("", "Held calls", "/held-calls", Own(Permission::AgentRead)),
    ("Compliance", "Audit", "/audit", Own(Permission::AuditRead)),
    ("Compliance", "Access", "/access", Own(Permission::AgentRead)),
    ("Compliance", "Usage", "/usage", Own(Permission::AgentRead)),
    ("Compliance", "Subscriptions", "/subscriptions", All(Permission::SubscriptionManage)),
    ("Manage", "Capabilities", "/capabilities", All(Permission::CapabilityRead)),
    ("Manage", "Members", "/members", All(Permission::MemberRead)),
    ("Manage", "Keys", "/keys", All(Permission::KeyRead)),
    ("Manage", "Safeguards", "/safeguards", All(Permission::TenantRead)),
    ("Manage", "Settings", "/settings", All(Permission::TenantRead)),
];

pub struct Shell {
    pub me: Me,
    /// None for someone who belongs to no tenant.
    pub tenant: Option<TenantView>,
    pub tenants: Vec<TenantView>,
    /// The address of the tenant's overview, under which its other pages are.
    pub base: String,
    pub is_local: bool,
    pub notice: Option<&'static str>,
    pub waiting: usize,
    /// For the filters that suggest them.
    pub capabilities: Vec<CapabilityName>,
    authority: Authority,
    uri: Uri,
}

pub struct Section {
    /// Set on the first of its group.
    pub heading: Option<&'static str>,
    pub label: &'static str,
    pub address: String,
    pub is_current: bool,
    pub count: usize,
}

/// Shows a secret that was made by this very request, and is kept nowhere.
#[derive(Template)]
#[template(path = "secret.html")]
pub struct SecretPage {
    pub shell: Shell,
    pub title: &'static str,
    pub advice: &'static str,
    pub secret: String,
    pub back: String,
}

impl FromRequestParts<App> for Shell {
    type Rejection = ApiError;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Reply<Self> {
        let mut manager = Manager::from_request_parts(parts, app).await?;
        let outcome = Query::<Outcome>::from_request_parts(parts, app).await.map(|query| query.0);
        let everywhere = manager.within(&TenantId::instance()).await?;
        let all = Query(ListQuery { limit: Some(Paging::MAX_LIMIT), ..ListQuery::default() });
        let tenants = tenants::list(everywhere, all).await?.0.items;
        if manager.tenant.is_instance()
            && let Some(home) = tenants.iter().min_by_key(|tenant| tenant.slug != TenantId::main())
        {
            manager = manager.within(&home.slug).await?;
        }
        let has_tenant = !manager.tenant.is_instance();
        let authority = manager.caller.authority.clone();
        let has_inbox = has_tenant && authority.reach(Permission::ApprovalRead) != Reach::None;
        Ok(Self {
            me: me::me(manager.clone()).await?.0,
            tenant: if has_tenant { Some(tenants::show(manager.clone()).await?.0) } else { None },
            tenants,
            base: if has_tenant { link(&manager.tenant, "") } else { HOME.to_owned() },
            is_local: app.rules().mode == ServerMode::Local,
            notice: outcome.unwrap_or_default().done.map(|notice| notice.text()),
            waiting: match has_inbox {
                true => {
                    approvals::waiting(&manager, newest(MOST_COUNTED)).await?.items.len()
                        + proposals::waiting(&manager, MOST_COUNTED).await?.len()
                }
                false => 0,
            },
            capabilities: match has_tenant && authority.reach(Permission::CapabilityRead) != Reach::None {
                true => manager.catalogue().await?.capabilities.keys().cloned().collect(),
                false => Vec::new(),
            },
            authority,
            uri: parts.uri.clone(),
        })
    }
}

impl Shell {
    pub fn may(&self, permission: impl Borrow<Permission>) -> bool {
        self.authority.reach(*permission.borrow()) != Reach::None
    }

    pub fn may_over_all(&self, permission: impl Borrow<Permission>) -> bool {
        self.authority.reach(*permission.borrow()) == Reach::All
    }

    /// Over a thing that is, or acts for, this user.
    pub fn may_over(&self, permission: impl Borrow<Permission>, user: &Option<UserId>) -> bool {
        let thing = About { user_id: user.clone(), ..About::default() };
        self.authority.require_over(*permission.borrow(), &thing).is_ok()
    }

    pub fn is_viewer(&self, user: &Option<UserId>) -> bool {
        user.is_some() && *user == self.authority.principal.user()
    }

    pub fn sections(&self) -> Vec<Section> {
        let is_open = |access: Access| {
            access.permission().is_none_or(|(needed, reach)| self.authority.require(needed, reach).is_ok())
        };
        let here = self.uri.path().strip_prefix(&self.base);
        let mut last_group = "";
        let open = SECTIONS.iter().copied().filter(|(.., access)| self.tenant.is_some() && is_open(*access));
        open.map(|(group, label, path, _)| Section {
            heading: (std::mem::replace(&mut last_group, group) != group).then_some(group),
            label,
            address: format!("{}{path}", self.base),
            is_current: here.is_some_and(|here| here == path || (!path.is_empty() && here.starts_with(path))),
            count: if path == INBOX { self.waiting } else { 0 },
        })
        .collect()
    }

    pub fn has_more_waiting(&self) -> bool {
        self.waiting >= MOST_COUNTED as usize
    }

    pub fn has_users(&self) -> bool {
        self.may(Permission::UserRead)
    }

    pub fn is_at(&self, ending: &str) -> bool {
        self.uri.path().ends_with(ending)
    }

    pub fn issuer(&self) -> &str {
        self.tenant.as_ref().map_or("", |tenant| &tenant.issuer)
    }

    pub fn sign_in_again(&self) -> String {
        sign_in::address(self.uri.path())
    }

    /// A parameter of this page's address, for showing a filter as it was typed.
    pub fn given(&self, name: &str) -> String {
        self.parameters()
            .find(|(given, _)| given == name)
            .map(|(_, value)| value.into_owned())
            .unwrap_or_default()
    }

    pub fn is_given(&self, name: &str, value: &str) -> bool {
        self.given(name) == value
    }

    /// This page's query without its place in the list, ready to have more appended.
    pub fn filters(&self) -> String {
        let is_filter = |name: &str| !matches!(name, "cursor" | "limit" | "order" | "done");
        let kept = self.parameters().filter(|(name, value)| is_filter(name) && !value.is_empty());
        let query = form_urlencoded::Serializer::new(String::new()).extend_pairs(kept).finish();
        if query.is_empty() { query } else { format!("{query}&") }
    }

    fn parameters(&self) -> form_urlencoded::Parse<'_> {
        form_urlencoded::parse(self.uri.query().unwrap_or_default().as_bytes())
    }
}
