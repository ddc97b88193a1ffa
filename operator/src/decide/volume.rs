//! What becomes of a run whose volume is deleted under it.
//!
//! Until a stage after the first has begun, nothing of this party's has left it, and the first is simply done again.
//! Later, the volume may have held the only record that a result was sent. Going on without it could give a second
//! answer, with other noise, for one approval and one charge. So the run fails.

use conclave_compiler::Role;
use conclave_crds::{StageState, StageStatus, reason};

use super::run::{Run, in_progress};
use super::{Draft, Stop, Volume};

impl Draft<'_> {
    /// `Ok` if the stage at `index`, which is not running, has the volume that it needs or can be given a new one.
    pub(super) fn check_volume(&mut self, run: &Run, index: usize) -> Result<(), Stop> {
        let stages = run.plan.stages.iter().zip(&self.status.stages).enumerate();
        let own = stages.filter(|(_, (stage, _))| self.facts.is_among(&stage.parties));
        let (first, later): (Vec<_>, Vec<_>) = own.partition(|(_, (stage, _))| stage.role == Role::Prepare);
        let has_run = |status: &StageStatus| matches!(status.state, StageState::Running | StageState::Succeeded);
        let is_retried = |status: &StageStatus| status.attempt > 1 && status.start_time.is_some();
        let is_lost = match self.facts.volume {
            Volume::Present => false,
            Volume::Going => true,
            Volume::Absent => {
                first.iter().chain(&later).any(|(_, (_, status))| has_run(status))
                    || later.iter().any(|(_, (_, status))| is_retried(status))
            }
        };
        if !is_lost {
            return Ok(());
        }
        let detail = "the run's volume was deleted";
        if later.iter().any(|(_, (_, status))| status.start_time.is_some()) {
            return Err(self.stage_failed(index, reason::VOLUME_LOST, &format!("{detail}; apply the query again")));
        }
        if let Some(&(first, (_, status))) = first.iter().find(|(_, (_, status))| status.state != StageState::Pending) {
            self.retry(run, first, status.attempt + 1, reason::VOLUME_LOST, detail)?;
        }
        Err(in_progress(format!("{detail}; waiting to make another")))
    }
}
