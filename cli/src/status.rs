//! `conclave status`: every party's stages side by side, as this party last heard them.

use std::io::{self, IsTerminal};
use std::time::Duration;

use comfy_table::{Table, presets};
use conclave_crds::{PartyStatus, Phase, QueryStatus, StageState, StageStatus, escape_controls};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::exit::Stop;
use crate::place::{Place, object_name};
use crate::print;

const PAUSE: Duration = Duration::from_millis(500);

#[derive(clap::Args)]
pub struct Args {
    /// The ConclaveQuery's name
    #[arg(value_parser = object_name)]
    name: String,
    /// Follow the query until it has finished, and exit with 1 if it failed
    #[arg(short, long)]
    watch: bool,
    #[command(flatten)]
    place: Place,
}

pub async fn status(Args { name, watch, place }: Args) -> Result<(), Stop> {
    let party = place.find().await?;
    let screen =
        ProgressBar::with_draw_target(None, ProgressDrawTarget::stdout()).with_finish(ProgressFinish::AndClear);
    screen.set_style(ProgressStyle::with_template("{msg}")?);
    let (redraws, mut last) = (io::stdout().is_terminal() && !screen.is_hidden(), String::new());
    loop {
        let query = party.query(&name).await?;
        let status = query.status.unwrap_or_default();
        let shown = show(&name, &query.spec.parties, &status);
        if !watch || status.phase.is_some_and(Phase::is_finished) {
            screen.finish_and_clear();
            print::out(&shown)?;
            let has_failed = watch && status.phase == Some(Phase::Failed);
            return if has_failed { Err(Stop::failed(format_args!("{name} failed"))) } else { Ok(()) };
        }
        if redraws {
            screen.set_message(shown.clone());
        } else if shown != last {
            print::out(&shown)?;
        }
        last = shown;
        tokio::time::sleep(PAUSE).await;
    }
}

/// Some of the text is the peers' own, so control characters are escaped.
fn show(name: &str, parties: &[String], status: &QueryStatus) -> String {
    let mut table = Table::new();
    table.load_style(presets::ASCII_FULL_CONDENSED);
    let row = |label: &str, cell: &dyn Fn(&String) -> String| {
        Vec::from_iter([label.to_owned()].into_iter().chain(parties.iter().map(|party| escape_controls(&cell(party)))))
    };
    table.set_header(row("", &String::clone));
    table.add_row(row("phase", &|party| standing(status.parties.iter().find(|heard| heard.name == *party))));
    for role in ["prepare", "compute", "deliver"] {
        let stages = || status.stages.iter().filter(|stage| stage.role == role);
        if stages().next().is_some() {
            let of = |party: &String| stages().find(|stage| stage.parties.contains(party)).map_or("-".into(), progress);
            table.add_row(row(role, &of));
        }
    }
    let phase = status.phase.unwrap_or(Phase::Pending);
    let message = status.message.as_deref().unwrap_or("the operator has not looked at it yet");
    format!("{name}: {phase:?}: {}\n{table}", escape_controls(message))
}

fn standing(party: Option<&PartyStatus>) -> String {
    match party.map_or((None, None), |party| (party.phase, party.reason.as_ref())) {
        (Some(phase), Some(reason)) => format!("{phase:?} ({reason})"),
        (Some(phase), None) => format!("{phase:?}"),
        (None, reason) => reason.map_or("not heard from".into(), String::clone),
    }
}

fn progress(stage: &StageStatus) -> String {
    let mut text = format!("{:?}", stage.state);
    if let (StageState::Succeeded, Some(start), Some(end)) = (stage.state, &stage.start_time, &stage.completion_time) {
        text += &format!(" in {} s", end.0.as_second() - start.0.as_second());
    }
    if stage.attempt > 1 {
        text += &format!(", try {}", stage.attempt);
        text.extend(stage.retry_reason.as_ref().map(|reason| format!(" after {reason}")));
    }
    text
}
