//! Runs one unit's meter commands, under the log's lock.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::sync::Arc;

use cqrs_es::Aggregate;
use procura_domain::{DateTime, Meter, MeterEvent};

use super::Draft;
use crate::stream::{ByStream, StreamId};
use crate::unit::{LateMeter, Submission};
use crate::{Error, Result};

pub(super) struct LateRun<'a> {
    versions: &'a ByStream<i64>,
    before: &'a ByStream<Arc<Meter>>,
    /// The meters that the unit used, with their versions.
    pub meters: BTreeMap<StreamId, (i64, Meter)>,
    /// Each event, and the same again if it is a command's answer.
    pub events: Vec<(Draft, Option<MeterEvent>)>,
}

impl<'a> LateRun<'a> {
    pub fn of(
        unit: &Submission,
        versions: &'a ByStream<i64>,
        before: &'a ByStream<Arc<Meter>>,
        now: DateTime,
    ) -> Result<Self> {
        let start = || Self { versions, before, meters: BTreeMap::new(), events: Vec::new() };
        let mut run = start();
        for late in &unit.late {
            let pool =
                late.pool.as_ref().map(|pool| run.meter(pool).map(|(_, meter)| meter.clone())).transpose()?;
            let (_, own) = run.meter(&late.own)?;
            let (events, pooled) = own.run(late.metering.clone(), &pool.unwrap_or_default(), now)?;
            let spoils = unit.is_indivisible && matches!(events.first(), Some(MeterEvent::Denied { .. }));
            if spoils {
                run = start();
            }
            for (index, event) in events.into_iter().enumerate() {
                run.record(&late.own, event, index == 0)?;
            }
            if let Some((pool, event)) = late.pool.as_ref().zip(pooled) {
                run.record(pool, event, false)?;
            }
            if spoils {
                break;
            }
        }
        Ok(run)
    }

    fn meter(&mut self, late: &LateMeter) -> Result<&mut (i64, Meter)> {
        let stream = &late.envelope.stream;
        Ok(match self.meters.entry(stream.clone()) {
            Entry::Occupied(used) => used.into_mut(),
            Entry::Vacant(unused) => {
                let missing = || Error::Corrupt(format!("the meter {} could not be loaded", stream.id));
                let (version, meter) =
                    self.versions.get(stream).zip(self.before.get(stream)).ok_or_else(missing)?;
                unused.insert((*version, Meter::clone(meter)))
            }
        })
    }

    fn record(&mut self, late: &LateMeter, event: MeterEvent, is_answer: bool) -> Result<()> {
        let (version, meter) = self.meter(late)?;
        *version += 1;
        // The arguments are kept once, with the answer.
        let envelope = if is_answer { late.envelope.clone() } else { late.envelope.impersonal()? };
        let draft = Draft::new(envelope, *version, &event)?;
        meter.apply(event.clone());
        self.events.push((draft, is_answer.then_some(event)));
        Ok(())
    }
}
