//! Standard conditions.

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use k8s_openapi::jiff::Timestamp;

/// The time to the second, which is all that the API server keeps of it.
pub fn now() -> Timestamp {
    Timestamp::from_second(Timestamp::now().as_second()).unwrap_or_default()
}

/// Sets the conditions of one object in one reconcile.
#[derive(Clone, Copy)]
pub struct Stamp {
    pub now: Timestamp,
    pub generation: Option<i64>,
}

impl Stamp {
    /// Adds or replaces a condition. Its time changes only when its truth does.
    pub fn set(self, conditions: &mut Vec<Condition>, kind: &str, truth: bool, reason: &str, message: &str) {
        let mut condition = Condition {
            type_: kind.to_owned(),
            status: if truth { "True" } else { "False" }.to_owned(),
            reason: reason.to_owned(),
            message: message.to_owned(),
            observed_generation: self.generation,
            last_transition_time: Time(self.now),
        };
        let Some(old) = conditions.iter_mut().find(|old| old.type_ == kind) else {
            return conditions.push(condition);
        };
        if old.status == condition.status {
            condition.last_transition_time = old.last_transition_time.clone();
        }
        *old = condition;
    }
}

/// Whether the condition `kind` is there and true.
pub fn holds(conditions: &[Condition], kind: &str) -> bool {
    conditions.iter().any(|condition| condition.type_ == kind && condition.status == "True")
}
