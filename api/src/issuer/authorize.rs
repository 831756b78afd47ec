//! The authorization endpoint, and pushed requests (RFC 9126). Nothing is stored until a signed-in person arrives.

use axum::http::{HeaderMap, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use procura_commands::new_id;
use procura_domain::{AgentProtocol, DateTime, GrantType, Seconds, Tenant};
use serde::Serialize;

use crate::console;
use crate::oauth::clients::{self, KnownClient};
use crate::oauth::consent::{Authorization, Callback};
use crate::oauth::error::{refusal, translate};
use crate::oauth::hand_off::KeyOrder;
use crate::oauth::{Params, TokenRequest, asked_scopes, resources};
use crate::web::{ApiError, Context, Json, Reply, found, offering};

const REQUEST_URI: &str = "urn:ietf:params:oauth:request_uri:";
const PUSHED_SECONDS: Seconds = Seconds(90);

pub async fn authorize(context: Context, uri: Uri, headers: HeaderMap) -> Reply<Response> {
    let is_browser =
        headers.get(header::ACCEPT).is_some_and(|accept| accept.as_bytes().starts_with(b"text/html"));
    // Until the client and its redirect URI are known to belong together, an error is shown here.
    let error = match redirect(&context, uri.query().unwrap_or_default(), is_browser).await.map_err(translate)
    {
        Ok(location) => return Ok(found(&location)),
        Err(error) if error.code == "invalid_client" => refusal(error.code, error.message),
        Err(error) => error,
    };
    if is_browser { Ok(console::refusal_page(&error, &context.origin.request_id)) } else { Err(error) }
}

async fn redirect(context: &Context, query: &str, is_browser: bool) -> Reply<String> {
    context.admit_anonymous()?;
    let params = Params::from_form(query.as_bytes())?;
    let checking = context.run(async |unit| {
        let tenant = offering(&unit, AgentProtocol::OAuth).await?;
        let known = clients::find(&unit, context, &tenant, params.require("client_id")?).await?;
        if let Some(request_uri) = params.get("request_uri") {
            let sealed = request_uri.strip_prefix(REQUEST_URI).unwrap_or_default();
            let pushed = context.app.unseal::<Authorization>(&purpose(context), sealed);
            let pushed = pushed.filter(|pushed| pushed.client_id == known.client_id()).ok_or_else(spent)?;
            unit.burn("pushed request", pushed.agent_id.as_str(), PUSHED_SECONDS.after(unit.now()));
            return pushed.consent_address(context);
        }
        let callback = callback(&known, &params)?;
        let request = match known.client.requires_par {
            true => Err(ApiError::invalid("this client must push its requests")),
            false => read(context, &tenant, &known, &params, &callback),
        };
        match request {
            Ok(request) => request.consent_address(context),
            // Anyone can register an address, and a link to us must not lead people straight to it (RFC 9700, 4.11.2).
            Err(error) if is_browser && !known.host.is_vetted && !callback.is_on_loopback() => Err(error),
            Err(error) => callback.refused(context, error),
        }
    });
    checking.await.map_err(|error| if error.is_replay() { spent() } else { error })
}

fn spent() -> ApiError {
    refusal(
        "invalid_request_uri",
        "request_uri was not pushed here by this client, has expired, or has been used",
    )
}

#[derive(Serialize)]
struct Pushed {
    request_uri: String,
    expires_in: Seconds,
}

pub async fn push(request: TokenRequest) -> Reply<impl IntoResponse> {
    let pushing = request.run(async |unit| {
        let (tenant, proven) = (offering(&unit, AgentProtocol::OAuth).await?, request.proven_key(&unit)?);
        let (known, params) = (clients::authenticate(&unit, &request, &tenant).await?, &request.params);
        let mut pushed = read(&request, &tenant, &known, params, &callback(&known, params)?)?;
        if params.get("request_uri").is_some() {
            return Err(ApiError::invalid("a pushed request cannot have a request_uri"));
        } else if pushed.jkt.as_ref().zip(proven.as_ref()).is_some_and(|(named, proven)| named != proven) {
            return Err(refusal("invalid_dpop_proof", "dpop_jkt is not the key of the DPoP proof"));
        }
        pushed.jkt = pushed.jkt.or(proven);
        request.app.seal(&purpose(&request), &pushed, PUSHED_SECONDS.after(unit.now()))
    });
    let request_uri = format!("{REQUEST_URI}{}", pushing.await?);
    Ok((StatusCode::CREATED, Json(Pushed { request_uri, expires_in: PUSHED_SECONDS })))
}

fn purpose(context: &Context) -> String {
    format!("pushed request {}", context.tenant)
}

fn callback(known: &KnownClient, params: &Params) -> Reply<Callback> {
    let uri = match (params.get("redirect_uri"), known.client.redirect_uris.as_slice()) {
        (Some(asked), _) if known.client.redirects_to(asked) => asked,
        (None, [only]) => only,
        _ => return Err(ApiError::invalid("redirect_uri is not one that this client registered")),
    };
    Ok(Callback { uri: uri.to_owned(), state: params.at_most("state", 2048)? })
}

fn read(
    context: &Context,
    tenant: &Tenant,
    known: &KnownClient,
    params: &Params,
    callback: &Callback,
) -> Reply<Authorization> {
    if params.get("request").is_some() {
        return Err(refusal("request_not_supported", "push the request instead of signing it"));
    } else if params.require("response_type")? != "code" {
        return Err(refusal("unsupported_response_type", "response_type must be code"));
    } else if params.get("response_mode").is_some_and(|mode| mode != "query") {
        return Err(ApiError::invalid("response_mode must be query"));
    }
    known.require_grant(GrantType::AuthorizationCode)?;

    Ok(Authorization {
        agent_id: new_id(),
        client_id: known.client_id().to_owned(),
        callback: callback.clone(),
        challenge: params.code_challenge()?,
        nonce: params.at_most("nonce", 512)?,
        scopes: asked_scopes(tenant, known, params)?,
        audience: resources::audience(context, tenant, params)?,
        jkt: params.at_most("dpop_jkt", 43)?,
        signed_in_at: earliest_sign_in(params, context.now())?,
        key: KeyOrder::of_client(params, tenant, &known.client, context.now())?,
    })
}

fn earliest_sign_in(params: &Params, now: DateTime) -> Reply<Option<DateTime>> {
    let prompts =
        |word| params.get("prompt").is_some_and(|prompt| prompt.split(' ').any(|given| given == word));
    let max_age = params.get("max_age").map(str::parse::<u32>).transpose();
    match max_age.map_err(|_| ApiError::invalid("max_age is a number of seconds"))? {
        _ if prompts("none") => {
            Err(refusal("consent_required", "every authorization needs a person's approval"))
        }
        _ if prompts("login") => Ok(Some(now)),
        age => Ok(age.map(|age| now - chrono::TimeDelta::seconds(age.into()))),
    }
}
