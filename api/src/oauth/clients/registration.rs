//! A client registers itself (RFC 7591), and then reads, changes or deletes that registration (RFC 7592).

use axum::http::StatusCode;
use axum::response::IntoResponse;
use procura_commands::agents::{hosts, parties};
use procura_commands::new_id;
use procura_commands::people::Token;
use procura_domain::{
    Actor, AgentProtocol, AuthMethod, Client, Host, HostCommand, HostId, Party, Refusal, digest,
};
use procura_store::Unit;
use serde::Serialize;

use super::description::invalid;
use super::{Description, KnownClient, Registered, find};
use crate::identity::Presentation;
use crate::oauth::REGISTER;
use crate::web::Access::{AgentSide, Public};
use crate::web::{ApiError, Body, Context, Json, Reply, Routes, offering};

pub fn routes(routes: &mut Routes) {
    routes
        .post(REGISTER, Public, register)
        .summary("Register an OAuth client")
        .body::<Description>()
        .reply::<Registered>();
    let own = format!("{REGISTER}/{{id}}");
    routes.get(&own, AgentSide, read);
    routes.put(&own, AgentSide, update);
    routes.delete(&own, AgentSide, delete);
}

#[derive(Serialize)]
struct Registration {
    #[serde(flatten)]
    client: Registered,
    registration_client_uri: String,
    registration_access_token: String,
}

impl Registration {
    fn of(context: &Context, client: Registered, token: &str) -> Json<Self> {
        let registration_client_uri = format!("{}{REGISTER}/{}", context.issuer(), client.client_id);
        Json(Self { client, registration_client_uri, registration_access_token: token.to_owned() })
    }
}

fn described(body: Reply<Body<Description>>) -> Reply<Description> {
    body.map(|Body(description)| description).map_err(|error| match error.status {
        StatusCode::BAD_REQUEST => invalid(error.message.into_owned()),
        _ => error,
    })
}

async fn register(context: Context, body: Reply<Body<Description>>) -> Reply<impl IntoResponse> {
    context.admit_anonymous()?;
    let description = described(body)?;
    let registering = context.run(async |unit| {
        let tenant = offering(&unit, AgentProtocol::OAuth).await?;
        if !tenant.sections.oauth.dynamic_registration {
            return Err(ApiError::forbidden(
                "access_denied",
                "clients cannot register themselves here; ask an admin",
            ));
        } else if tenant.is_stopped {
            return Err(Refusal::TenantStopped.into());
        }
        let ((client, secret), token) =
            (description.new_client(&tenant)?, Token::labelled("reg", &tenant.id));
        context.admit_new_host()?;
        let party = Party::Client(Client { registration_digest: Some(digest(token.reveal())), ..client });
        let (id, name, unused) =
            (new_id::<HostId>(), description.name(), tenant.sections.oauth.unused_client_seconds);
        unit.act_as(Actor::host(&id, AuthMethod::None));
        let host = parties::identify(&unit, &id, party, name.as_deref(), unused).await?;
        Ok(Registration::of(&context, Registered::of(&host, name, secret.as_ref()), token.reveal()))
    });
    Ok((StatusCode::CREATED, registering.await?))
}

async fn own_client(unit: &Unit, context: &Context, presented: &Presentation) -> Reply<KnownClient> {
    context.admit_anonymous()?;
    let tenant = offering(unit, AgentProtocol::OAuth).await?;
    let wrong = || ApiError::invalid_token("this is not that client's registration token");
    let id: HostId = context.text("id").and_then(|id| id.parse().ok()).ok_or_else(wrong)?;
    let known = match find(unit, context, &tenant, id.as_str()).await {
        Err(error) if error.status.is_server_error() => return Err(error),
        found => {
            found.ok().filter(|known| known.client.registration_digest == Some(digest(&presented.token)))
        }
    };
    unit.act_as(Actor::host(&id, AuthMethod::ApiKey));
    known.ok_or_else(wrong)
}

async fn reply(context: &Context, host: &Host, presented: &Presentation) -> Reply<Json<Registration>> {
    let name = context.app.store.profile::<Host>(&context.tenant, &host.id).await?.name;
    Ok(Registration::of(context, Registered::of(host, name, None), &presented.token))
}

async fn read(context: Context, presented: Presentation) -> Reply<Json<Registration>> {
    let known = context.run(async |unit| own_client(&unit, &context, &presented).await).await?;
    reply(&context, &known.host, &presented).await
}

/// The name stays, because people have approved the client under it.
async fn update(
    context: Context,
    presented: Presentation,
    body: Reply<Body<Description>>,
) -> Reply<Json<Registration>> {
    let description = described(body)?;
    let updating = context.run(async |unit| {
        let KnownClient { id, client: old, .. } = own_client(&unit, &context, &presented).await?;
        let new = description.client(&*offering(&unit, AgentProtocol::OAuth).await?, old.auth_method)?;
        if new.auth_method != old.auth_method {
            return Err(invalid(
                "token_endpoint_auth_method cannot change; register a new client".to_owned(),
            ));
        }
        // Else a client could collect the identifiers of one site after another.
        if new.site() != old.site() && (old.has_pairwise_sign_ins() || new.has_pairwise_sign_ins()) {
            return Err(invalid(
                "redirect_uris cannot move to another site; register a new client".to_owned(),
            ));
        }
        // Each change is an event, which must not be cheaper to cause than a registration.
        context.admit_new_host()?;
        let client =
            Client { secret_digest: old.secret_digest, registration_digest: old.registration_digest, ..new };
        Ok(unit.execute::<Host>(&id, HostCommand::Identify(Party::Client(client))).await?)
    });
    reply(&context, &*updating.await?, &presented).await
}

async fn delete(context: Context, presented: Presentation) -> Reply<StatusCode> {
    let deleting = context.run(async |unit| {
        let known = own_client(&unit, &context, &presented).await?;
        Ok(hosts::revoke(&unit, &known.id, None).await?)
    });
    deleting.await.map(|_| StatusCode::NO_CONTENT)
}
