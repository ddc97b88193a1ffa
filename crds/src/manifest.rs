//! The CustomResourceDefinitions: the derived schemas, with the CEL rules that span fields.

use kube::CustomResourceExt;
use serde_json::{Value, json};

use crate::{ConclaveQuery, PARTY_NAME, PartyBinding};

const SCHEMA: &str = "/spec/versions/0/schema/openAPIV3Schema";
const SPEC: &str = "/properties/spec";

/// A rule, the place in the schema that it is about, and what a user who breaks it is told.
struct Rule {
    at: String,
    cel: String,
    message: String,
}

fn rule(at: &str, cel: &str, message: &str) -> Rule {
    Rule { at: at.into(), cel: cel.into(), message: message.into() }
}

fn query_rules() -> Vec<Rule> {
    let column = format!("{SPEC}/properties/tables/items/properties/columns/items");
    let mut rules = vec![
        rule("", "size(self.metadata.name) <= 63", "a query's name has at most 63 characters"),
        rule(SPEC, "self.parties.all(p, self.parties.exists_one(q, q == p))", "a party is listed twice"),
        rule(SPEC, "!has(self.compute) || self.compute.all(p, p in self.parties)", "compute must be among parties"),
        rule(
            SPEC,
            "!has(self.revealSizes) || self.revealSizes.all(p, p in self.parties)",
            "revealSizes must be among parties",
        ),
        rule(SPEC, "self.tables.all(t, t.owners.all(p, p in self.parties))", "a table's owners must be among parties"),
        rule(
            SPEC,
            "self.outputs.all(o, o.to.all(p, p in self.parties))",
            "an output's recipients must be among parties",
        ),
        rule(SPEC, "self.tables.all(t, self.tables.exists_one(u, u.name == t.name))", "two tables have one name"),
        rule(SPEC, "self.outputs.all(o, self.outputs.exists_one(u, u.name == o.name))", "two outputs have one name"),
        rule(&column, "!has(self.min) || !has(self.max) || self.min <= self.max", "min is above max"),
    ];
    rules.extend(["parties", "compute", "tables", "outputs", "revealSizes", "nullOnError", "maxPairs"].map(|field| {
        let (new, old) = (format!("self.{field}"), format!("oldSelf.{field}"));
        rule(
            SPEC,
            &format!("has({new}) == has({old}) && (!has({new}) || {new} == {old})"),
            &format!("{field} is immutable; delete the query and apply it again"),
        )
    }));
    rules
}

fn one_of(at: &str, fields: &[&str]) -> Rule {
    let present: Vec<_> = fields.iter().map(|field| format!("(has(self.{field}) ? 1 : 0)")).collect();
    rule(at, &format!("{} == 1", present.join(" + ")), &format!("set exactly one of {}", fields.join(", ")))
}

fn binding_rules() -> Vec<Rule> {
    let source = format!("{SPEC}/properties/local/properties/tables/items/properties/source");
    let results = format!("{SPEC}/properties/local/properties/results");
    vec![
        rule(
            "",
            &format!("self.metadata.name.matches('{PARTY_NAME}')"),
            "a party's name has at most 63 lower-case letters, digits and inner hyphens",
        ),
        rule(SPEC, "has(self.local) != has(self.remote)", "set exactly one of local and remote"),
        one_of(&source, &["volume", "s3", "postgres", "mysql", "spark"]),
        one_of(&format!("{source}/properties/s3"), &["secretName", "workloadIdentity"]),
        one_of(&format!("{source}/properties/spark"), &["table", "path"]),
        one_of(&results, &["volume", "s3"]),
        one_of(&format!("{results}/properties/s3"), &["secretName", "workloadIdentity"]),
    ]
}

fn definition<R: CustomResourceExt>(rules: Vec<Rule>) -> Value {
    let mut crd = json!(R::crd());
    // Uninstalling the chart must not delete every party's queries with their definition.
    crd["metadata"]["annotations"] = json!({"helm.sh/resource-policy": "keep"});
    for Rule { at, cel, message } in rules {
        let schema = crd.pointer_mut(&format!("{SCHEMA}{at}")).expect("rules are about fields that exist");
        let entry = json!({"rule": cel, "message": message});
        match &mut schema["x-kubernetes-validations"] {
            Value::Array(entries) => entries.push(entry),
            none => *none = json!([entry]),
        }
    }
    // Which order a map keeps depends on the features that other crates turn on in serde_json.
    crd.sort_all_objects();
    crd
}

/// The text of the chart's `templates/crds.yaml`.
pub fn chart_template() -> String {
    let documents = [definition::<ConclaveQuery>(query_rules()), definition::<PartyBinding>(binding_rules())]
        .map(|crd| serde_saphyr::to_string(&crd).expect("JSON can be written as YAML"));
    let head = "{{- /* Generated from crds/src. To update: UPDATE_CRDS=1 cargo test --workspace --test manifest */}}";
    format!("{head}\n{{{{- if .Values.crds.enabled }}}}\n{}{{{{- end }}}}\n", documents.join("---\n"))
}
