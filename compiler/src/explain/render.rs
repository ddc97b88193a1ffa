//! `conclave explain` as text and as a Graphviz drawing.

use super::steps;
use crate::error::printable;
use crate::{Backend, ExpectedError, Guarantee, Plan, Role, Stage, StageKind};

fn place(stage: &Stage) -> String {
    format!(
        "{} at {}",
        if stage.kind == StageKind::Mpc { "MPC" } else { "local, in the clear" },
        stage.parties.join(", ")
    )
}

/// An entry of a list, and the input columns that it comes from.
fn item(what: &str, columns: &[String]) -> String {
    let from =
        if columns.is_empty() { String::new() } else { format!("\n      from: {}", printable(&columns.join(", "))) };
    format!("  - {}{from}", printable(what))
}

impl Plan {
    /// The stages, why each operator is where it is, and who learns what.
    pub fn text(&self) -> String {
        let outline = &self.outline;
        let mut lines = vec![format!("Digest: {}", outline.digest), format!("Plan version: {}", outline.plan_version)];
        lines.push(match outline.backend {
            Backend::Replicated => format!("Backend: replicated sharing among {}", outline.compute.join(", ")),
            Backend::Garbled => format!(
                "Backend: garbled circuits and oblivious transfer between {}\n{}",
                outline.compute.join(" and "),
                super::helper::saving(self)
            ),
            Backend::None => "Backend: none, as no step needs several owners' data".into(),
        });
        for stage in &outline.stages {
            lines.push(format!("\nStage {} ({})", stage.name, place(stage)));
            lines.extend(
                steps(self, stage.role, &stage.parties[0])
                    .iter()
                    .map(|step| format!("  {}\n      why: {}", step.operator, step.why)),
            );
        }
        lines.push(format!("\n{}", super::EVERYONE_LEARNS));
        for party in &self.spec.parties {
            let learnt: Vec<_> =
                outline.disclosures.iter().filter(|disclosure| disclosure.to.contains(party)).collect();
            lines.push(format!("\n{party} learns{}", if learnt.is_empty() { " nothing." } else { "" }));
            lines.extend(learnt.iter().map(|disclosure| {
                let because = printable(&disclosure.because);
                format!("{}\n      because: {because}", item(&disclosure.what, &disclosure.columns))
            }));
        }
        for Guarantee { owner, table, what } in &outline.guarantees {
            lines.push(format!("\nWhat {owner} is promised for {}:", printable(table)));
            lines.extend(what.iter().map(|sentence| item(sentence, &[])));
        }
        lines.extend((!outline.expected_errors.is_empty()).then(|| "\nExpected errors:".into()));
        for ExpectedError { output, column, what, .. } in &outline.expected_errors {
            lines.push(item(&format!("{column} in `{output}`: {what}"), &[]));
        }
        lines.extend((!outline.warnings.is_empty()).then(|| "\nWarnings:".into()));
        lines.extend(outline.warnings.iter().map(|warning| item(&warning.what, &warning.columns)));
        let hints = super::hints::hints(self);
        lines.extend(
            (!hints.is_empty()).then(|| "\nHints, each of which discloses more or says more of the data:".into()),
        );
        lines.extend(hints.iter().map(|hint| format!("  - {}", printable(hint))));
        lines.join("\n") + "\n"
    }

    /// The stages and their order, in the DOT language.
    pub fn dot(&self) -> String {
        let escaped = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
        let mut lines =
            vec!["digraph plan {".to_owned(), "  node [shape=box, style=filled, fontname=monospace];".into()];
        let stages = &self.outline.stages;
        for stage in stages {
            let label: String = [format!("{} ({})", stage.name, place(stage))]
                .iter()
                .chain(&stage.operators)
                .map(|line| escaped(line) + "\\l")
                .collect();
            let colour = if stage.kind == StageKind::Mpc { "lightsalmon" } else { "aliceblue" };
            lines.push(format!("  \"{}\" [label=\"{label}\", fillcolor={colour}];", stage.name));
        }
        for party in &self.spec.parties {
            let own = [Role::Prepare, Role::Compute, Role::Deliver]
                .map(|role| stages.iter().find(|stage| stage.role == role && stage.parties.contains(party)));
            let own: Vec<_> = own.into_iter().flatten().collect();
            lines.extend(own.windows(2).map(|pair| format!("  \"{}\" -> \"{}\";", pair[0].name, pair[1].name)));
        }
        lines.join("\n") + "\n}\n"
    }
}
