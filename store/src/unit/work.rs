//! What a unit has gathered, and the form in which the appender takes it.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use cqrs_es::DomainEvent;
use procura_domain::{About, DateTime, Entity, Metering, NamedEvent, Personal, TenantId, digest};
use serde::Serialize;
use uuid::Uuid;

use crate::append::Draft;
use crate::cache::Versioned;
use crate::stream::{StreamId, scoped, unscoped};
use crate::vault::SecretWrite;
use crate::{Error, Metadata, Origin, Result};

const USUAL_BYTES: usize = 384;
const MAX_PAYLOAD_BYTES: usize = 256 << 10;
const MAX_PERSONAL_BYTES: usize = 2 << 20;

/// All of an event but its payload.
#[derive(Clone)]
pub(crate) struct Envelope {
    pub tenant: TenantId,
    pub stream: StreamId,
    pub metadata: String,
    pub personal: Option<Arc<str>>,
}

impl Envelope {
    pub fn impersonal(&self) -> Result<Self> {
        let metadata = Metadata { personal_digest: None, ..serde_json::from_str(&self.metadata)? };
        Ok(Self { metadata: serde_json::to_string(&metadata)?, personal: None, ..self.clone() })
    }
}

pub(crate) struct LateCommand {
    pub own: LateMeter,
    /// The meter that the agent shares with others, if the command needs it.
    pub pool: Option<LateMeter>,
    pub metering: Metering,
}

pub(crate) struct LateMeter {
    pub envelope: Envelope,
    /// Loaded beforehand, so that little is left to load under the lock.
    pub known: Versioned,
}

#[derive(Default)]
pub(crate) struct Submission {
    /// The version that each stream read or written must still be at.
    pub expected: Vec<(StreamId, i64)>,
    pub events: Vec<Draft>,
    /// The written streams as they will be.
    pub results: Vec<(StreamId, Versioned)>,
    pub late: Vec<LateCommand>,
    /// If one use is denied, that denial alone is recorded of them.
    pub is_indivisible: bool,
    /// Each key with its new owner.
    pub claims: BTreeMap<String, String>,
    pub releases: BTreeSet<String>,
    pub burns: BTreeMap<Uuid, DateTime>,
    pub secrets: Vec<SecretWrite>,
}

impl Submission {
    pub fn meters(&self) -> impl Iterator<Item = &LateMeter> {
        self.late.iter().flat_map(|late| late.pool.iter().chain([&late.own]))
    }

    /// Every stream whose version matters to it.
    pub fn streams(&self) -> impl Iterator<Item = &StreamId> {
        self.expected
            .iter()
            .map(|(stream, _)| stream)
            .chain(self.meters().map(|meter| &meter.envelope.stream))
    }

    pub fn writes_nothing(&self) -> bool {
        self.events.is_empty() && self.late.is_empty() && self.burns.is_empty() && self.secrets.is_empty()
    }

    pub fn bytes(&self) -> usize {
        let envelopes =
            self.events.iter().map(|draft| &draft.envelope).chain(self.meters().map(|meter| &meter.envelope));
        let around: usize =
            envelopes.map(|e| e.metadata.len() + e.personal.as_deref().map_or(0, str::len)).sum();
        around + self.events.iter().map(|draft| draft.payload.len()).sum::<usize>()
    }
}

struct Touched {
    tenant: TenantId,
    before: Versioned,
    after: Versioned,
}

pub(super) struct Work {
    pub origin: Origin,
    pub is_indivisible: bool,
    pub late: Vec<LateCommand>,
    pub burns: BTreeMap<Uuid, DateTime>,
    pub secrets: Vec<SecretWrite>,
    touched: BTreeMap<StreamId, Touched>,
    events: Vec<Draft>,
    personal_claims: Vec<(String, String)>,
}

impl Work {
    pub fn new(origin: Origin) -> Self {
        let (late, burns, secrets, touched, events, personal_claims) = Default::default();
        Self { origin, is_indivisible: false, late, burns, secrets, touched, events, personal_claims }
    }

    pub fn current(&self, stream: &StreamId) -> Option<&Versioned> {
        self.touched.get(stream).map(|touched| &touched.after)
    }

    pub fn record_read(&mut self, stream: StreamId, tenant: &TenantId, loaded: Versioned) -> &Versioned {
        let touched = || Touched { tenant: tenant.clone(), before: loaded.clone(), after: loaded };
        &self.touched.entry(stream).or_insert_with(touched).after
    }

    pub fn versions_read(&self) -> impl Iterator<Item = (StreamId, i64)> {
        self.touched.iter().map(|(stream, touched)| (stream.clone(), touched.before.version))
    }

    /// Adds an event to a stream that has been read, and returns its sequence.
    pub fn record_event<A: Entity>(
        &mut self,
        stream: &StreamId,
        event: &A::Event,
        personal: Personal,
    ) -> Result<i64> {
        let unread = || Error::Corrupt("an event was written to a stream that was not read".to_owned());
        let touched = self.touched.get_mut(stream).ok_or_else(unread)?;
        let mut state = Arc::unwrap_or_clone(touched.after.state::<A>()?);
        let before = state.about();
        state.apply(event.clone());
        // An unlinking is still about the user who is no longer in the state.
        let about = state.about();
        let about = About { user_id: about.user_id.or(before.user_id), ..about };
        let (sequence, tenant) = (touched.after.version + 1, touched.tenant.clone());
        touched.after = Versioned { version: sequence, state: Arc::new(state) };

        let claim =
            |key: procura_domain::UniqueKey| (scoped(&tenant, key.as_str()), unscoped(&stream.id).to_owned());
        self.personal_claims.extend(A::personal_keys(&personal).into_iter().map(claim));
        let envelope = self.envelope(&tenant, stream.clone(), about, personal)?;
        self.events.push(Draft::new(envelope, sequence, event)?);
        Ok(sequence)
    }

    pub fn envelope(
        &self,
        tenant: &TenantId,
        stream: StreamId,
        about: About,
        personal: Personal,
    ) -> Result<Envelope> {
        /// The salt keeps the digest from confirming a guess once the part is erased.
        #[derive(Serialize)]
        struct Salted {
            salt: String,
            #[serde(flatten)]
            personal: Personal,
        }

        personal.validate()?;
        // An account's part outlives the erasure of the admin who made it, so it must not hold their address.
        let personal = Personal { ip: self.origin.ip.filter(|_| personal.email.is_none()), ..personal };
        let personal = if personal.is_empty() {
            None
        } else {
            let salt = BASE64_URL_SAFE_NO_PAD.encode(rand::random::<[u8; 16]>());
            Some(to_storable(&Salted { salt, personal }, MAX_PERSONAL_BYTES)?)
        };
        let metadata = Metadata::new(&self.origin, about, personal.as_ref().map(digest));
        let metadata = to_storable(&metadata, MAX_PAYLOAD_BYTES)?;
        Ok(Envelope { tenant: tenant.clone(), stream, metadata, personal: personal.map(Arc::from) })
    }

    /// What a refused command still commits: that its refusal rests on current state, and its tokens are spent.
    pub fn submit_reads(&mut self) -> Submission {
        let expected = self.origin.guard.0.iter().cloned().chain(self.versions_read()).collect();
        Submission { expected, burns: take(&mut self.burns), ..Submission::default() }
    }

    pub fn submit(&mut self) -> Result<Submission> {
        let mut submission = self.submit_reads();
        let mut claims = take(&mut self.personal_claims);
        for (stream, Touched { tenant, before, after }) in take(&mut self.touched) {
            if after.version == before.version {
                continue;
            }
            let keys = |entry: &Versioned| -> BTreeSet<_> {
                entry.state.unique_keys().iter().map(|key| scoped(&tenant, key.as_str())).collect()
            };
            let (held, wanted) = (keys(&before), keys(&after));
            submission.releases.extend(held.difference(&wanted).cloned());
            claims.extend(wanted.difference(&held).map(|key| (key.clone(), unscoped(&stream.id).to_owned())));
            submission.results.push((stream, after));
        }
        for (key, owner) in claims {
            if submission.claims.insert(key, owner).is_some() {
                return Err(Error::KeyTaken);
            }
        }
        let (events, late, secrets) = (take(&mut self.events), take(&mut self.late), take(&mut self.secrets));
        Ok(Submission { events, late, secrets, is_indivisible: self.is_indivisible, ..submission })
    }
}

impl Draft {
    pub fn new<E: NamedEvent>(envelope: Envelope, sequence: i64, event: &E) -> Result<Self> {
        let payload = to_storable(event, MAX_PAYLOAD_BYTES)?;
        Ok(Self {
            envelope,
            sequence,
            event_type: event.name(),
            version: DomainEvent::event_version(event),
            payload,
        })
    }
}

/// PostgreSQL stores an escaped NUL in `json` but cannot read it out as text, so it is refused here.
fn to_storable(value: &impl Serialize, max_bytes: usize) -> Result<String> {
    let mut json = Vec::with_capacity(USUAL_BYTES);
    serde_json::to_writer(&mut json, value)?;
    let json = String::from_utf8(json).or(Err(Error::Unstorable("it is not UTF-8")))?;
    if json.len() > max_bytes {
        Err(Error::Unstorable("it is too large"))
    } else if json.contains('\\') && json.replace("\\\\", "").contains("\\u0000") {
        Err(Error::Unstorable("it contains a NUL character"))
    } else {
        Ok(json)
    }
}
