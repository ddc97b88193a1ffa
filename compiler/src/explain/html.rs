//! `conclave explain` as one page for whoever approves a query. It has no script and loads nothing.

use super::steps;
use crate::error::printable;
use crate::{
    Backend, Column, Disclosure, DisclosureKind, ExpectedError, Guarantee, Plan, Role, Stage, StageKind, Table, Warning,
};

/// Makes any text stay text, in an element or in a quoted attribute.
fn text(text: &str) -> String {
    let lines: Vec<_> = text.lines().map(printable).collect();
    let escaped = lines.join("\n").replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    escaped.replace('"', "&quot;").replace('\'', "&#39;")
}

/// A sentence of the compiler's, with its backquoted names set as code.
fn prose(sentence: &str) -> String {
    let part =
        |(at, part): (usize, &str)| if at % 2 == 0 { text(part) } else { format!("<code>{}</code>", text(part)) };
    if sentence.matches('`').count() % 2 == 1 {
        text(sentence)
    } else {
        sentence.split('`').enumerate().map(part).collect()
    }
}

fn names(names: &[String]) -> String {
    text(&names.join(", "))
}

/// The input columns that an entry comes from.
fn sources(columns: &[String]) -> String {
    if columns.is_empty() { String::new() } else { format!("<small>From: {}</small>", names(columns)) }
}

impl Plan {
    /// A self-contained page: who learns what, the plan in a lane for each party, the SQL and the tables. `name` is
    /// the query's.
    pub fn html(&self, name: &str) -> String {
        let (name, digest, style) = (text(name), &self.outline.digest, include_str!("page.css"));
        let learners: String = self.spec.parties.iter().map(|party| self.learner(party)).collect();
        let output = |output: &conclave_crds::OutputSpec| {
            let (name, to, sql) = (text(&output.name), names(&output.to), text(output.sql.trim_end()));
            format!("<h3>{name} <small>goes to {to}</small></h3>\n<pre>{sql}</pre>\n")
        };
        let outputs: String = self.spec.outputs.iter().map(output).collect();
        let tables: String = self.spec.tables.iter().map(|table| declaration(table)).collect();
        let (lanes, assumptions) = (self.lanes(), self.assumptions());
        format!(
            r#"<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{name}: a Conclave plan</title>
<style>
{style}</style>
</head>
<body>
<h1>{name}</h1>
<p>A Conclave query among {parties}. Applying it approves one run of the plan with this digest, which
<code>allow.digests</code> can pin:</p>
<p><code class="digest">{digest}</code> <small>plan version {version}</small></p>
{warnings}<h2>Who learns what</h2>
<p>{everyone_learns}</p>
<div class="learners">
{learners}</div>
{protection}<h2>What is asked</h2>
{outputs}<h2>Where it runs</h2>
<p><span class="key clear">In the clear</span> is one party's work, inside its own cluster.
<span class="key mpc">MPC</span> is joint work on secret shares.</p>
{lanes}<h2>What is read</h2>
{tables}<h2>What this rests on</h2>
<ul>
{assumptions}</ul>
</body>
</html>
"#,
            parties = names(&self.spec.parties),
            version = self.outline.plan_version,
            warnings = self.warnings(),
            protection = self.protection(),
            everyone_learns = super::EVERYONE_LEARNS,
        )
    }

    fn warnings(&self) -> String {
        let item = |warning: &Warning| format!("<li>{}{}</li>\n", prose(&warning.what), sources(&warning.columns));
        let items: String = self.outline.warnings.iter().map(item).collect();
        if items.is_empty() { items } else { format!("<h2>Warnings</h2>\n<ul class=\"warnings\">\n{items}</ul>\n") }
    }

    /// Each owner's guarantees, and the expected errors.
    fn protection(&self) -> String {
        let list =
            |items: Vec<String>| -> String { items.iter().map(|item| format!("<li>{}</li>\n", prose(item))).collect() };
        let guarantee = |Guarantee { owner, table, what }: &Guarantee| {
            format!("<h3>{} <small>for {}</small></h3>\n<ul>\n{}</ul>\n", text(owner), text(table), list(what.clone()))
        };
        let error = |error: &ExpectedError| format!("{} in `{}`: {}", error.column, error.output, error.what);
        let sections = [
            ("What each owner is promised", self.outline.guarantees.iter().map(guarantee).collect()),
            (
                "Expected errors",
                Some(list(self.outline.expected_errors.iter().map(error).collect()))
                    .filter(|items| !items.is_empty())
                    .map(|items| format!("<ul>\n{items}</ul>\n"))
                    .unwrap_or_default(),
            ),
        ];
        let filled = sections.iter().filter(|(_, body): &&(&str, String)| !body.is_empty());
        filled.map(|(title, body)| format!("<h2>{title}</h2>\n{body}")).collect()
    }

    fn learner(&self, party: &String) -> String {
        let item = |disclosure: &Disclosure| {
            let (class, label) = match disclosure.kind {
                DisclosureKind::Result => ("result", "Result"),
                DisclosureKind::Values => ("values", "Values"),
                DisclosureKind::RowCount => ("count", "Row count"),
                DisclosureKind::Failure => ("failure", "Failure"),
            };
            let (what, because) = (prose(&disclosure.what), prose(&disclosure.because));
            let from = sources(&disclosure.columns);
            format!("<li><b class=\"{class}\">{label}</b> {what}{from}<small>Because: {because}</small></li>\n")
        };
        let own = self.outline.disclosures.iter().filter(|disclosure| disclosure.to.contains(party));
        let items: String = own.map(item).collect();
        let items = if items.is_empty() { "<li>Nothing.</li>\n" } else { &items };
        format!("<section><h3>{}</h3>\n<ul>\n{items}</ul></section>\n", text(party))
    }

    /// A grid with a column for each party and a row for each role.
    fn lanes(&self) -> String {
        let Self { spec, outline, .. } = self;
        // Those who take part in the joint stage stand together, so that its box covers them alone.
        let joint = outline.stages.iter().find(|stage| stage.role == Role::Compute);
        let mut parties: Vec<_> = spec.parties.iter().collect();
        parties.sort_by_key(|party| !joint.is_some_and(|stage| stage.parties.contains(party)));
        let lane = |(at, party): (usize, &&String)| {
            let job = if outline.compute.contains(party) { "<small>holds shares</small>" } else { "" };
            format!("<div class=\"lane\" style=\"grid-column:{}\"><h3>{} {job}</h3></div>\n", at + 1, text(party))
        };
        let stage = |stage: &Stage| {
            let first = 1 + parties.iter().position(|party| stage.parties.contains(party)).unwrap_or(0);
            let row = 2 + stage.role as usize;
            let (class, label) = match (stage.kind, stage.role) {
                (StageKind::Mpc, _) => ("mpc", "MPC"),
                (_, Role::Compute) => ("clear", "Sent over TLS"),
                _ => ("clear", "In the clear"),
            };
            let step =
                |step: &steps::Step| format!("<li>{}<small>{}</small></li>\n", text(&step.operator), prose(&step.why));
            let steps: String = steps(self, stage.role, &stage.parties[0]).iter().map(step).collect();
            format!(
                "<section class=\"stage {class}\" style=\"grid-area:{row}/{first}/auto/span {}\">\
                 <h4><span class=\"key {class}\">{label}</span> {}</h4>\n<ol>\n{steps}</ol></section>\n",
                stage.parties.len(),
                text(&stage.name),
            )
        };
        let lanes: String = parties.iter().enumerate().map(lane).chain(outline.stages.iter().map(stage)).collect();
        format!("<div class=\"lanes\" style=\"--parties:{}\">\n{lanes}</div>\n", parties.len())
    }

    fn assumptions(&self) -> String {
        let (compute, mut all) = (names(&self.outline.compute), Vec::new());
        all.push("Every party follows the protocol, though it may study all that it sees.".to_owned());
        all.push(match self.outline.compute.len() {
            _ if self.outline.backend == Backend::None => "Nothing is computed on shares.".into(),
            2 => format!("{compute} do not pool what they see. Together they could read all that is shared."),
            _ => format!("No two of {compute} pool what they see. Any two could read all that is shared."),
        });
        all.extend(
            self.program.trusted().map(|party| format!("{}, the trusted party, colludes with nobody.", text(&party))),
        );
        all.push("A result is exact, so it may itself tell about single rows, as a group of one does.".into());
        all.push("Conclave has had no outside audit.".into());
        all.iter().map(|assumption| format!("<li>{assumption}</li>\n")).collect()
    }
}

fn declaration(table: &Table) -> String {
    let row = |(at, column): (usize, &Column)| {
        let seen_by = match (column.public, &column.trust[..]) {
            (true, _) => "<b class=\"values\">every party</b>".to_owned(),
            (_, []) => "its owner alone".to_owned(),
            (_, trusted) => format!("its owner and <b class=\"values\">{}</b>", names(trusted)),
        };
        let others = |key: &[usize]| {
            Vec::from_iter(key.iter().filter(|&&other| other != at).map(|&other| table.columns[other].name.as_str()))
        };
        let keys = table.keys.iter().filter(|key| key.contains(&at)).map(|key| match key.len() {
            1 => "unique".to_owned(),
            _ => format!("unique with {}", others(key).join(", ")),
        });
        let facts = text(&Vec::from_iter(keys.chain(column.facts())).join("; "));
        format!("<tr><td>{}<td>{}<td>{seen_by}<td>{facts}\n", text(&column.name), column.ty)
    };
    let rows: String = table.columns.iter().enumerate().map(row).collect();
    format!(
        "<h3>{} <small>owned by {}</small></h3>\n\
         <table>\n<tr><th>Column<th>Type<th>Results aside, may be seen by<th>Public facts\n{rows}</table>\n",
        text(&table.name),
        names(&table.owners),
    )
}
