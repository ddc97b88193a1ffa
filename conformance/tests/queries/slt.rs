//! The `.slt` suite, whose rows are PostgreSQL's, for each way to own the tables and to run a query.

use conclave_compiler::{Options, compile};
use conclave_conformance::World;
use conclave_conformance::suite::{self, Engine};
use conclave_crds::{OutputSpec, QuerySpec};

use crate::query::no_rules;

/// The parties are the letters of these strings.
#[derive(Clone)]
struct Setting {
    parties: &'static str,
    owners: &'static str,
    recipient: &'static str,
    reveal_sizes: &'static str,
    options: Options,
    pooled: bool,
}

fn two_owners() -> Setting {
    Setting {
        parties: "abc",
        owners: "ab",
        recipient: "a",
        reveal_sizes: "",
        options: Options::default(),
        pooled: false,
    }
}

fn names(letters: &str) -> Vec<String> {
    letters.chars().map(String::from).collect()
}

impl Setting {
    fn check(self) {
        let world = World::new().unwrap();
        let mut spec =
            QuerySpec { parties: names(self.parties), reveal_sizes: names(self.reveal_sizes), ..QuerySpec::default() };
        for (mut table, csv) in suite::tables().unwrap() {
            table.owners = names(self.owners);
            world.deal(&table.owners, &table.name, &csv).unwrap();
            spec.tables.push(table);
        }
        let engine = Engine::new("conclave", move |sql| {
            spec.outputs =
                vec![OutputSpec { name: "o".into(), to: names(self.recipient), sql: sql.into(), noise: None }];
            let plan = compile(&spec, &self.options).map_err(|error| error.to_string())?;
            if self.pooled {
                return world.pooled(&plan).map(|results| results["o"].clone()).map_err(|fault| fault.private());
            }
            world.run(&plan).unwrap().rows(&spec.outputs[0]).cloned()
        });
        engine.check().unwrap_or_else(|error| panic!("{error}"));
    }
}

#[test]
fn with_all_rules() {
    two_owners().check();
}

#[test]
fn with_no_rule() {
    Setting { options: no_rules(), ..two_owners() }.check();
}

#[test]
fn with_sizes_revealed() {
    Setting { reveal_sizes: "ab", ..two_owners() }.check();
}

#[test]
fn pooled_in_the_clear() {
    Setting { pooled: true, ..two_owners() }.check();
}

#[test]
fn with_one_owner() {
    Setting { owners: "b", ..two_owners() }.check();
}

/// One owner computes and one does not, only one reveals sizes, and the recipient has no data.
#[test]
fn among_five_parties() {
    Setting { parties: "abcde", owners: "bd", recipient: "e", reveal_sizes: "d", ..two_owners() }.check();
}

#[test]
fn between_two_parties() {
    Setting { parties: "ab", ..two_owners() }.check();
}

#[test]
fn between_two_parties_with_no_rule_and_sizes_revealed() {
    Setting { parties: "ab", reveal_sizes: "ab", options: no_rules(), ..two_owners() }.check();
}
