//! One HTTP request's MCP server. It verifies the credential exactly once, because that burns one-time values:
//! with the listing or the call that needs it, and for any other message before the reply leaves.

use std::sync::{Arc, OnceLock};

use procura_commands::agents;
use procura_domain::{Door, Refusal, Tenant, Thing};
use procura_store::Place;
use rmcp::model::{
    CallToolRequestParams, CallToolResponse, Implementation, ListToolsResult, PaginatedRequestParams,
    ServerCapabilities, ServerConfig,
};
use rmcp::service::RequestContext;
use rmcp::{ErrorData, RoleServer, ServerHandler};

use super::{MCP, refusal, tools};
use crate::doors::{Allowed, Attempt, Execution, decide};
use crate::identity::{Audience, Presentation, VerifiedAgent, verify_agent};
use crate::web::{Context, Reply};

#[derive(Clone)]
pub struct Exchange {
    context: Context,
    tenant: Arc<Tenant>,
    presented: Presentation,
    /// What came of the credential, once it has been verified.
    admission: Arc<OnceLock<Reply<()>>>,
}

impl Exchange {
    pub fn new(context: Context, tenant: Arc<Tenant>, presented: Presentation) -> Self {
        Self { context, tenant, presented, admission: Arc::default() }
    }

    /// An error here replaces whatever rmcp has answered.
    pub async fn require_admitted(&self) -> Reply<()> {
        match self.admission.get() {
            Some(outcome) => outcome.clone(),
            None => self.verify().await.map(drop),
        }
    }

    fn audiences(&self) -> [String; 2] {
        let issuer = self.context.issuer();
        [[&issuer, MCP].concat(), issuer]
    }

    async fn verify(&self) -> Reply<VerifiedAgent> {
        let [own, issuer] = self.audiences();
        let audiences = [own.as_str(), &issuer];
        let verifying = self.context.run(async |unit| {
            let agent =
                verify_agent(&unit, &self.context.app, &self.presented, Audience::of(&audiences)).await?;
            agent.require_live(&unit)?;
            agents::standing(&unit, &agent.chain).await?.require_active()?;
            Ok(agent)
        });
        verifying.await
    }

    /// The outer error is the HTTP request's; the inner one is the call's.
    async fn decide(&self, call: CallToolRequestParams) -> Reply<Reply<(Allowed, Place)>> {
        let Some(name) = tools::capability_named(&self.tenant, &call.name) else {
            return self.verify().await.map(|_| Err(Refusal::NotFound(Thing::Capability).into()));
        };
        let (permit, [own, issuer]) = (self.context.app.reserve(&self.context.tenant)?, self.audiences());
        let arguments = Some(Arc::new(call.arguments.unwrap_or_default()));
        let attempts = [Attempt { capability: name.to_string(), arguments }];
        let outcomes = decide(&self.context, &self.presented, &[&own, &issuer], Door::Mcp, &attempts).await?;
        match outcomes.into_iter().next().ok_or(Refusal::Unauthenticated)? {
            Err(error) if refusal::is_about_the_caller(&error) => Err(error),
            outcome => Ok(outcome.map(|allowed| (allowed, permit))),
        }
    }

    fn admit<T>(&self, outcome: Reply<T>) -> Result<T, ErrorData> {
        self.admission.get_or_init(|| outcome.as_ref().map(drop).map_err(Clone::clone));
        outcome.map_err(|error| ErrorData::invalid_request(error.code, None))
    }
}

impl ServerHandler for Exchange {
    fn get_info(&self) -> ServerConfig {
        let server =
            Implementation::new("procura", env!("CARGO_PKG_VERSION")).with_title(&self.tenant.settings.name);
        ServerConfig::new(ServerCapabilities::builder().enable_tools().build()).with_server_info(server)
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        let agent = self.admit(self.verify().await)?;
        Ok(ListToolsResult::with_all_items(tools::of(&agent, self.context.now())))
    }

    async fn call_tool(
        &self,
        call: CallToolRequestParams,
        _: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let result = match self.admit(self.decide(call).await)? {
            Ok((allowed, permit)) => {
                let capability = allowed.capability.clone();
                let answer = Execution::start(&self.context, allowed, permit.into()).gather().await;
                answer.map(|data| tools::result(&capability, data))
            }
            Err(error) if error.code == "capability_not_found" => {
                return Err(ErrorData::invalid_params("there is no such tool", None));
            }
            Err(error) => Err(error),
        };
        Ok(result.unwrap_or_else(|error| tools::failure(&error)).into())
    }
}
