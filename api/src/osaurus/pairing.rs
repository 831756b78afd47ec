//! `POST /pair` stays open until a person has decided, and the owner's client has made the key.

use std::time::Duration;

use axum::body::HttpBody;
use axum::extract::Request;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use procura_commands::addresses::{self, pairing};
use procura_commands::agents;
use procura_domain::{AddressPairing, AgentProtocol, Approval, ApprovalStatus, KeyAddress, Seconds};
use procura_osaurus::{AccessKey, PairReply, PairRequest, Recipient};
use procura_store::Error;
use serde::Serialize;
use tokio::sync::oneshot;

use super::{bad_signature, shown};
use crate::identity::address::{Addressing, stored, verify_key};
use crate::web::{ApiError, Arrival, Context, Json, Reply, offering, parse_body, read_body_up_to};

const MAX_BODY_BYTES: usize = 64 << 10;
const TOO_LARGE: &str = "a pairing request is at most 64 KiB";
const LOOK_EVERY: Duration = Duration::from_millis(250);
/// The signature covers no time, so a nonce must stay spent for good.
const NONCES_KEPT: Seconds = Seconds::days(36_500);
/// Anyone can cause these.
const REFUSED_NONCES_KEPT: Seconds = Seconds::days(30);

struct Waiting {
    context: Context,
    master: KeyAddress,
    pairing: AddressPairing,
    /// The key reaches us through the database, from any replica. Only this opens it.
    recipient: Recipient,
}

pub async fn pair(context: Context, request: Request) -> Reply<Json<PairReply>> {
    context.admit_anonymous()?;
    if request.body().size_hint().lower() > MAX_BODY_BYTES as u64 {
        return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "invalid_request", TOO_LARGE));
    }
    let body = read_body_up_to(request, MAX_BODY_BYTES, TOO_LARGE).await?;
    let asked: PairRequest = parse_body(&body)?;
    let connector = stored(asked.verify().map_err(bad_signature)?);
    context.admit_new_host()?;
    let (permit, recipient) =
        (context.app.reserve(&context.tenant)?, Recipient::generate().map_err(|_| Error::Busy)?);
    let seal_to = recipient.public();
    let opening = context.run(async |unit| {
        offering(&unit, AgentProtocol::Osaurus).await?;
        let opened = pairing::request(&unit, &asked.agent_id.to_string(), &connector, seal_to).await;
        // The signature names no agent or tenant, so even a refused request could be posted for another.
        let kept = if opened.is_ok() { NONCES_KEPT } else { REFUSED_NONCES_KEPT };
        unit.instance().burn(&format!("pairing of {connector}"), &asked.nonce, kept.after(unit.now()));
        Ok(opened?)
    });
    let replayed =
        |error: ApiError| if error.is_replay() { bad_signature("this nonce has been used") } else { error };
    let (master, pairing) = opening.await.map_err(replayed)?;

    // In a task, so that the request is withdrawn if the connector hangs up.
    let (waiting, (answer, answered)) =
        (Waiting { context: context.clone(), master, pairing, recipient }, oneshot::channel());
    context.app.tasks.spawn(async move {
        let outcome = waiting.wait(&answer).await;
        if outcome.is_err() {
            waiting.give_up().await;
        }
        drop((answer.send(outcome), permit));
    });
    answered.await.map_err(|_| Error::Busy)?.map(Json)
}

/// `{"error": text}`, as Osaurus's connectors read it.
pub fn shape(error: ApiError, _: &Arrival) -> Response {
    #[derive(Serialize)]
    struct Told {
        error: String,
    }
    let told = Json(Told { error: error.message.to_string() }).into_response();
    Response::from_parts(error.into_response().into_parts().0, told.into_body())
}

impl Waiting {
    async fn wait(&self, answer: &oneshot::Sender<Reply<PairReply>>) -> Reply<PairReply> {
        let stop = &self.context.app.stop;
        while !answer.is_closed() && stop.run_until_cancelled(tokio::time::sleep(LOOK_EVERY)).await.is_some()
        {
            if let Some(sealed) = self.look().await? {
                return self.hand_over(&sealed).await;
            }
        }
        Err(ApiError::new(
            StatusCode::SERVICE_UNAVAILABLE,
            "temporarily_unavailable",
            "the server is stopping; ask again",
        ))
    }

    /// The sealed key, once it has come.
    async fn look(&self) -> Reply<Option<Vec<u8>>> {
        let (context, id) = (&self.context, &self.pairing.approval_id);
        let reading = context.run(async |unit| Ok(unit.state::<Approval>(id).await?.status_at(unit.now())));
        let refusal = match reading.await? {
            ApprovalStatus::Pending => return Ok(None),
            ApprovalStatus::Approved if context.now() < self.pairing.expires_at => {
                return Ok(context.app.store.secret(&context.tenant, &pairing::parcel_name(id)).await?);
            }
            ApprovalStatus::Approved => "the pairing was approved, but the owner made no key in time",
            ApprovalStatus::Expired => "nobody decided the pairing in time",
            ApprovalStatus::Denied | ApprovalStatus::Withdrawn => "the pairing was denied",
        };
        Err(ApiError::forbidden("access_denied", refusal))
    }

    /// What was approved is a working key to this one agent, so nothing else is passed on.
    async fn hand_over(&self, sealed: &[u8]) -> Reply<PairReply> {
        let unfit =
            || ApiError::forbidden("access_denied", "the owner sent no live key for this agent alone");
        let opened = self.recipient.open(&String::from_utf8_lossy(sealed)).map_err(|_| unfit())?;
        let (api_key, agent_address) =
            (String::from_utf8_lossy(&opened).into_owned(), shown(&self.pairing.agent)?);
        let key =
            AccessKey::verify(&api_key).ok().filter(|key| key.aud == agent_address).ok_or_else(unfit)?;
        let completing = self.context.run(async |unit| {
            let verified = verify_key(&unit, &api_key, &Addressing::default()).await;
            let (chain, signed) =
                verified.map_err(|error| if error.status.is_client_error() { unfit() } else { error })?;
            agents::standing(&unit, &chain).await?.require_active()?;
            if !addresses::held(&unit, &chain, &signed).await?.is_live(unit.now()) {
                return Err(unfit());
            }
            Ok(pairing::complete(&unit, &self.master, &self.pairing.approval_id, &signed).await?)
        });
        completing.await?;
        Ok(PairReply { agent_address, api_key, is_permanent: key.exp.is_none() })
    }

    async fn give_up(&self) {
        let closing = self
            .context
            .run(async |unit| Ok(pairing::give_up(&unit, &self.master, &self.pairing.approval_id).await?));
        if let Err(error) = closing.await {
            tracing::warn!(error = error.code, "a pairing could not be closed, and is left to expire");
        }
    }
}
