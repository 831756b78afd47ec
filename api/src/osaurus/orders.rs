//! What the holder of a master key can have done.

use procura_commands::addresses::{self, AddressApplicant, pairing};
use procura_commands::agents;
use procura_domain::{
    Actor, AddressBookCommand, AgentAddress, AgentProtocol, AuthMethod, Host, HostStatus, KeyAddress,
    Refusal, Seconds, SigningDeviceId, Thing, TrustedIssuer,
};
use procura_osaurus::{
    Address, Device, Enrolment, KeyRevocation, MasterStanding, ORDER_SECONDS, Order, OrderClaims,
    SignedOrder, check_device_key,
};
use procura_store::Unit;
use serde::Deserialize;

use super::{bad_signature, standing};
use crate::identity::address::stored;
use crate::identity::is_same_resource;
use crate::web::{ApiError, AskedCapability, Body, Context, Json, Reply, asks, offering};

pub async fn obey(context: Context, Body(signed): Body<SignedOrder>) -> Reply<Json<MasterStanding>> {
    context.admit_anonymous()?;
    let claims = verify(&context, &signed)?;
    let master = stored(claims.iss);
    let reading = context.run(async |unit| {
        offering(&unit, AgentProtocol::Osaurus).await?;
        Ok(unit.state::<Host>(&master.as_host()).await?.status)
    });
    if reading.await? != HostStatus::Active && matches!(claims.order, Order::Enrol(_)) {
        context.admit_new_host()?;
    }
    if !matches!(claims.order, Order::Status) {
        let obeying = context.run(async |unit| {
            unit.act_as(Actor::host(&master.as_host(), AuthMethod::AddressSignature));
            unit.burn(
                &format!("orders of {master}"),
                &claims.nonce,
                Seconds(2 * ORDER_SECONDS).after(unit.now()),
            );
            carry_out(&unit, &context, &master, &claims.order).await
        });
        obeying.await.map_err(|error| {
            if error.is_replay() { bad_signature("this order has been sent before") } else { error }
        })?;
    }
    standing::of(&context, &master.as_host()).await.map(Json)
}

fn verify(context: &Context, signed: &SignedOrder) -> Reply<OrderClaims> {
    let parsed = signed
        .verify()
        .map_err(|problem| ApiError::invalid(format!("the payload is not valid: {problem:.200}")));
    let (claims, issuer) = (parsed?.map_err(bad_signature)?, context.issuer());
    if !is_same_resource(&claims.aud, &issuer) {
        return Err(bad_signature(format!("aud must be {issuer}")));
    }
    claims.check_time(context.now().timestamp()).map_err(bad_signature).map(|()| claims)
}

async fn carry_out(unit: &Unit, context: &Context, master: &KeyAddress, order: &Order) -> Reply<()> {
    if !matches!(order, Order::Enrol(_) | Order::RevokeAgent { .. }) {
        addresses::require_approved(unit, master).await?;
    }
    let entry = |issuer: &Address, agent: &Option<Address>| TrustedIssuer {
        issuer: stored(*issuer),
        agent: agent.map(stored),
    };
    let change = match order {
        Order::Status => return Ok(()),
        Order::Enrol(enrolment) => {
            return Ok(addresses::enrol(unit, context.app.rules(), &applicant(master, enrolment)?).await?);
        }
        Order::RevokeAgent { address } => {
            let chain = addresses::agent_of(unit, master, &stored(*address)).await?;
            return Ok(agents::revoke(unit, chain.ok_or(Refusal::NotFound(Thing::Agent))?.agent.id(), None)
                .await
                .map(drop)?);
        }
        Order::RevokeKeys(which) => return Ok(addresses::revoke_keys(unit, master, revocation(which)).await?),
        Order::DeliverKey { approval_id, sealed } => {
            return Ok(pairing::deliver(unit, master, &approval_id.parse()?, sealed).await?);
        }
        Order::Trust { issuer, agent } => AddressBookCommand::Trust(entry(issuer, agent)),
        Order::Distrust { issuer, agent } => AddressBookCommand::Distrust(entry(issuer, agent)),
        Order::EnrolDevice(given) => {
            device(given).map(|(id, key)| AddressBookCommand::EnrolDevice { id, key })?
        }
        Order::RemoveDevice { id } => AddressBookCommand::RemoveDevice(id.parse()?),
    };
    Ok(addresses::change(unit, master, change).await.map(drop)?)
}

fn applicant(master: &KeyAddress, enrolment: &Enrolment) -> Reply<AddressApplicant> {
    let asked: Result<Vec<_>, _> =
        enrolment.capabilities.iter().map(<AskedCapability as Deserialize>::deserialize).collect();
    let asked = asked.map_err(|problem| ApiError::invalid(format!("capabilities: {problem}")))?;
    Ok(AddressApplicant {
        identity: AgentAddress {
            address: stored(enrolment.address),
            master: master.clone(),
            index: enrolment.index,
            pairing_id: enrolment.pairing_id.map(|id| id.to_string()),
        },
        name: enrolment.name.clone(),
        host_name: enrolment.host_name.clone(),
        asks: asks(&asked)?,
        reason: enrolment.reason.clone(),
        replaces: enrolment.replaces.map(stored),
        device: enrolment.device.as_ref().map(device).transpose()?,
        recovery_digest: enrolment.recovery_digest.clone(),
        revoked: enrolment.revoked.iter().map(revocation).collect(),
    })
}

fn device(Device { id, key }: &Device) -> Reply<(SigningDeviceId, Option<String>)> {
    key.as_deref().map(check_device_key).transpose().map_err(|problem| ApiError::invalid(problem.0))?;
    Ok((id.parse()?, key.clone()))
}

fn revocation(given: &KeyRevocation) -> addresses::KeyRevocation {
    match given.clone() {
        KeyRevocation::One { issuer, nonce } => {
            addresses::KeyRevocation::One { issuer: stored(issuer), nonce }
        }
        KeyRevocation::UpTo { issuer, counter } => {
            addresses::KeyRevocation::UpTo { issuer: stored(issuer), counter }
        }
    }
}
