//! The API types of Conclave's custom resources.
//!
//! `query` and `status` are a ConclaveQuery, and `binding`, `places` and `csv` are a PartyBinding. Both declare columns
//! of the `types`, and how to `protect` people, with an `amount` of ε and δ.
//! `policy` holds a query against a binding's `allow`. `file` reads either kind from YAML, and
//! `manifest` writes the chart's CRDs.
//! `ledger` is what an owner's runs have spent.
//! `json_schema` is what an editor needs of them, and `wording` puts users' text into messages.
//!
//! The doc comments on fields are what `kubectl explain` prints.

#![allow(clippy::duplicated_attributes, reason = "kube takes one `printcolumn` attribute for each column")]

mod amount;
mod binding;
mod csv;
mod file;
mod json_schema;
mod ledger;
mod manifest;
mod places;
mod policy;
mod protect;
mod query;
mod status;
mod types;
mod wording;

pub use amount::Amount;
pub use binding::{Allow, BindingSpec, BindingStatus, BoundTable, Local, PartyBinding, Remote};
pub use csv::{CsvOptions, DateOrder, DecimalMark, RowRule};
pub use file::{Document, FileError, from_yaml};
pub use json_schema::json_schema;
pub use ledger::{BudgetStatus, Ledger, Payer, Shortfall, TableStatus, Unreadable};
pub use manifest::chart_template;
pub use places::{
    DatabaseSource, Engine, PostgresSource, ResultFormat, Results, S3Location, Source, SparkEngine, SparkSource,
    VolumeSource, WorkloadIdentity,
};
pub use policy::{Ask, Cost, Refusal, authorize, authorize_unbound, cost};
pub use protect::{Bounds, Budget, Need, NeedKind, NoiseRule, NoiseSpec, Protect, ProtectSpec, ProtectedUse, Spend};
pub use query::{ColumnSpec, ConclaveQuery, OutputSpec, QuerySpec, RunSpec, TableSpec};
pub use status::{
    Agreement, Cause, DisclosureStatus, FailureStatus, PartyStatus, Phase, QueryStatus, ResultStatus, StageState,
    StageStatus, condition, reason,
};
pub use types::{DAY, DAYS, MAX_LENGTH, MAX_PRECISION, MICROSECONDS, Type};
pub use wording::{escape_controls, printable, suggestion};

/// A party's name is a DNS label, because it is part of a TLS server name.
const PARTY_NAME: &str = "^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$";
/// The name of a Secret, a claim or a ServiceAccount.
const OBJECT_NAME: &str = "^[a-z0-9]([-.a-z0-9]*[a-z0-9])?$";
