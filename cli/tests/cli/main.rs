//! Runs the real binary, as a user would.

mod api;
mod case;
mod check;
mod disclosures;
mod explain;
mod exports;
mod failures;
mod gateways;
mod init;
mod ledger;
mod manual;
mod mistakes;
#[path = "../../../e2e/src/pages.rs"]
mod pages;
mod processes;
mod protect;
mod proxies;
#[path = "../../../e2e/src/proxy.rs"]
mod proxy;
mod reference;
mod run;
mod stage;
mod status;
mod tree;
mod versions;
