//! What the people and agents of a team are called now.

use procura_domain::{Agent, Email, Seat};
use procura_store::Profiles;

use crate::web::{Context, Reply};

pub struct Names {
    users: Profiles,
    seats: Profiles,
    agents: Profiles,
}

impl Names {
    pub async fn read(context: &Context, ids: Vec<String>) -> Reply<Self> {
        Ok(Self {
            users: context.user_profiles(ids.clone()).await?,
            seats: context.app.store.latest_profiles::<Seat>(&context.tenant, ids.clone()).await?,
            agents: context.profiles::<Agent>(ids).await?,
        })
    }

    /// None for a service, and once erased.
    pub fn of(&self, id: impl AsRef<str>) -> Option<String> {
        [&self.users, &self.seats, &self.agents].into_iter().find_map(|profiles| profiles.of(&id).name)
    }

    pub fn email(&self, user: impl AsRef<str>) -> Option<Email> {
        self.users.of(user).email
    }

    /// One of the notes on an agent's seat.
    pub fn note(&self, agent: impl AsRef<str>, name: &str) -> Option<String> {
        self.seats.of(agent).notes.text(name).filter(|text| !text.is_empty()).map(str::to_owned)
    }
}
