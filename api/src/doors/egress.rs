//! Counts what a call answers with, where its credential has a limit on that.

use procura_domain::{Actor, Allowance, Chain, Denial, HeldCredential, Measure, Metering, Personal};
use tokio::sync::mpsc;

use super::decision::Allowed;
use super::execution::{Execution, Part};
use super::safeguards::Course;
use crate::web::{Context, Reply};

pub struct Egress {
    context: Context,
    chain: Chain,
    allowances: Vec<Allowance>,
}

pub fn allowances(credential: Option<&HeldCredential>) -> Vec<Allowance> {
    let all = credential.into_iter().flat_map(|held| &held.credential.restrictions.allowances);
    all.filter(|allowance| allowance.measure == Measure::EgressBytes).cloned().collect()
}

impl Egress {
    pub fn of(context: &Context, allowed: &Allowed) -> Option<Self> {
        (allowed.course == Course::Send && !allowed.egress.is_empty()).then(|| Self {
            context: context.clone(),
            chain: allowed.agent.chain.clone(),
            allowances: allowed.egress.clone(),
        })
    }

    /// Each part is counted before it is passed on.
    pub fn count(self, mut inner: Execution) -> Execution {
        let ((parts, receiver), tasks) = (mpsc::channel(1), self.context.app.tasks.clone());
        tasks.spawn(async move {
            while let Some(part) =
                tokio::select! { part = inner.next_if_any() => part, () = parts.closed() => None }
            {
                let part = self.pass(part).await;
                let is_last = part.is_err();
                if parts.send(part).await.is_err() || is_last {
                    break;
                }
            }
        });
        Execution::UnderWay(receiver)
    }

    async fn pass(&self, part: Reply<Part>) -> Reply<Part> {
        match &part {
            // The call has had its effect, so the agent is told of it even if this cannot be recorded.
            Ok(Part::Whole(data)) => {
                if let Err(error) = self.draw(data.to_string().len(), false).await {
                    tracing::error!(error = error.code, "the size of an answer was not recorded");
                }
            }
            Ok(Part::Chunk(chunk)) => self.draw(chunk.to_string().len(), true).await?,
            _ => {}
        }
        part
    }

    async fn draw(&self, bytes: usize, needs_room: bool) -> Reply<()> {
        let id = self.chain.agent.id();
        let drawing = self.context.run(async |unit| {
            let now = unit.now();
            if needs_room {
                let meter = unit.peek_meter(id).await?;
                if let Some(spent) =
                    self.allowances.iter().find(|one| meter.counters.used(one, now) >= one.most)
                {
                    let allowance = Box::new(spent.clone());
                    return Err(Denial::AllowanceExceeded { allowance, retry_at: None }.into());
                }
            }
            unit.act_as(Actor::system());
            let draws = self.allowances.iter().map(|one| one.draw((bytes as u64).into(), now)).collect();
            Ok(unit.meter(id, self.chain.about(), Metering::Draw(draws), Personal::default()).await?)
        });
        drawing.await
    }
}
