//! The client credentials grant. A client acting alone is one autonomous agent, so its limits and its revocation
//! outlast any token. It gets what policy allows at once, and a person is asked for the rest.

use procura_commands::agents::{self, Applicant, Asked, Petition};
use procura_commands::tokens::Wanted;
use procura_domain::{
    Admission, Agent, AgentId, AgentProtocol, Ask, Chain, GrantType, Mode, Personal, Ruling, Scopes, Seconds,
    Standing, derived_id,
};

use super::ClientGrant;
use crate::oauth::minting::{self, TokenReply};
use crate::oauth::{TokenRequest, asked_scopes, invalid_scope, refusal, resources};
use crate::web::Reply;

/// It has credentials of its own, and so lasts until it or its client is revoked.
const LIFETIME: Seconds = Seconds::days(36_500);

pub async fn grant(request: &TokenRequest) -> Reply<TokenReply> {
    let granting = request.run(async |unit| {
        let grant = ClientGrant::open(&unit, request, GrantType::ClientCredentials).await?;
        let audience = resources::audience(request, &grant.tenant, &request.params)?;
        let scopes = asked_scopes(&grant.tenant, &grant.known, &request.params)?;
        // A client that names nothing takes what it can get, and bothers nobody for more.
        let is_named = request.params.get("scope").is_some() || !grant.known.client.scopes.is_empty();
        let asked = obtain(&grant, &scopes, is_named).await?;
        request.admit_newcomer(&unit, &asked)?;
        let Asked { chain, approval } = asked;
        let (now, covered) = (unit.now(), grant.tenant.capabilities_in(&scopes));
        let has_any = covered.iter().any(|name| chain.usable_grant(name, now).is_some())
            || !chain.held_scopes(&scopes, now).is_empty();
        if !has_any || chain.standing(Some(now), now) == Standing::Pending {
            let page = approval
                .map(|approval| request.app.addresses().approval_page(&request.tenant, &approval.request.id));
            return Ok(Err(invalid_scope(match page {
                Some(page) => format!("an admin must approve this first, at {page}"),
                None => "this client has been granted none of these scopes".to_owned(),
            })));
        }
        let wanted = Wanted {
            scopes,
            audience,
            jkt: grant.jkt.clone(),
            seconds: grant.tenant.sections.oauth.access_token_seconds,
            ..Wanted::default()
        };
        minting::access_token(&unit, request, &chain, wanted).await.map(Ok)
    });
    granting.await?
}

/// The client's agent, after it has asked for whatever it lacks.
async fn obtain(grant: &ClientGrant<'_>, scopes: &Scopes, may_ask_people: bool) -> Reply<Asked> {
    let (unit, rules, now) = (grant.unit, grant.request.app.rules(), grant.unit.now());
    let id: AgentId = derived_id("client agent", grant.known.id.as_str());
    let mut asked = match unit.find::<Agent>(&id).await? {
        Some(agent) if agent.activation.is_some() || agent.status.is_final() => {
            Asked { chain: agents::chain(unit, &id).await?, approval: None }
        }
        _ => admit(grant, id, scopes).await?,
    };
    match asked.chain.standing(Some(now), now) {
        Standing::Pending => return Ok(asked),
        standing => {
            standing.require_active().map_err(|denial| refusal("unauthorized_client", denial.to_string()))?
        }
    };
    let (by_policy, by_people): (Vec<_>, Vec<_>) = lacking(&asked.chain, scopes, now)
        .partition(|ask| asked.chain.approves_by_policy(std::slice::from_ref(ask), rules.mode));
    for asks in [by_policy, if may_ask_people { by_people } else { Vec::new() }] {
        if !asks.is_empty() {
            asked = agents::request_capabilities(
                unit,
                rules,
                asked.chain,
                &Petition { asks, ..Petition::default() },
            )
            .await?;
        }
    }
    Ok(asked)
}

/// What a person has refused is not asked for again.
fn lacking(chain: &Chain, scopes: &Scopes, now: procura_domain::DateTime) -> impl Iterator<Item = Ask> {
    chain.tenant.asks_for(scopes).into_iter().filter(move |Ask { capability, .. }| {
        chain.usable_grant(capability, now).is_none()
            && chain.agent.rulings.get(capability) != Some(&Ruling::Refused)
    })
}

/// Where policy lets it in, it starts with nothing, so that what needs a person does not hold up the rest.
async fn admit(grant: &ClientGrant<'_>, id: AgentId, scopes: &Scopes) -> Reply<Asked> {
    let ClientGrant { unit, request, tenant, known, .. } = grant;
    let asks = if tenant.admits_autonomous(&known.host) { Vec::new() } else { tenant.asks_for(scopes) };
    let lifetimes = tenant.settings.lifetimes.lasting(LIFETIME, LIFETIME);
    let applicant = Applicant {
        id,
        host_id: known.id.clone(),
        personal: Personal::named(Some(&known.prepare_host(unit, request, tenant).await?)),
        mode: Mode::Autonomous,
        key: None,
        // No scopes: one that allows no capability would count as approved.
        admission: Admission::new(AgentProtocol::OAuth, lifetimes, Scopes::default()),
        petition: Petition { asks, ..Petition::default() },
    };
    Ok(agents::admit(unit, request.app.rules(), applicant).await?)
}
