//! Shows how far a run is: on a terminal as one live line for each stage, and elsewhere as plain lines.

use std::time::Duration;

use conclave_compiler::Stage;
use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

use crate::print;

pub struct Progress {
    screen: MultiProgress,
    lines: Vec<Line>,
}

struct Line {
    stage: String,
    /// The parties that have yet to finish it.
    left: Vec<String>,
    bar: ProgressBar,
}

impl Progress {
    pub fn new(stages: &[Stage]) -> Self {
        let (screen, width) = (MultiProgress::new(), stages.iter().map(|stage| stage.name.len()).max().unwrap_or(0));
        let line = |stage: &Stage| {
            let bar = ProgressBar::no_length().with_finish(ProgressFinish::AndClear);
            let bar = screen.add(bar.with_style(style("  {prefix}  {msg:.dim}")));
            bar.set_prefix(format!("{:width$}", stage.name));
            bar.set_message("waiting");
            Line { stage: stage.name.clone(), left: stage.parties.clone(), bar }
        };
        Self { lines: stages.iter().map(line).collect(), screen }
    }

    pub fn start(&self, stage: &Stage) {
        let parties = stage.parties.join(", ");
        if self.screen.is_hidden() {
            return print::note(format_args!("running {} at {parties}", stage.name));
        }
        for Line { bar, .. } in self.lines.iter().filter(|line| line.stage == stage.name) {
            bar.set_style(style("{spinner:.cyan} {prefix}  {elapsed} at {msg}"));
            bar.set_message(parties.clone());
            bar.reset_elapsed();
            bar.enable_steady_tick(Duration::from_millis(100));
        }
    }

    /// Prints a line above the live ones.
    pub fn notes(&self) -> impl Fn(&str) + use<> {
        let screen = self.screen.clone();
        move |line| screen.suspend(|| print::note(format_args!("{line}")))
    }

    /// One party has done its part of a stage, in `wall`, and has logged `log`.
    pub fn finish(&mut self, stage: &str, party: &str, wall: Duration, log: &str) {
        log.lines().for_each(|line| self.screen.suspend(|| print::note(format_args!("{party}: {line}"))));
        let Some(Line { left, bar, .. }) = self.lines.iter_mut().find(|line| line.stage == stage) else { return };
        left.retain(|other| other != party);
        let time = format!("{:.1} s", wall.as_secs_f64());
        if left.is_empty() && self.screen.is_hidden() {
            print::note(format_args!("finished {stage} in {time}"));
        } else if left.is_empty() {
            bar.set_style(style("✓ {prefix}  {msg}"));
            bar.finish_with_message(time);
        }
    }
}

/// Leaves the finished stages on the screen, and the cursor on a line of its own.
impl Drop for Progress {
    fn drop(&mut self) {
        self.lines.iter().for_each(|line| line.bar.disable_steady_tick());
        // There is nowhere to report that the screen cannot be written.
        let _ = self.screen.clear();
        let was_shown = !self.screen.is_hidden();
        self.screen.set_draw_target(indicatif::ProgressDrawTarget::hidden());
        for Line { bar, .. } in self.lines.iter().filter(|line| was_shown && line.left.is_empty()) {
            print::note(format_args!("✓ {}  {}", bar.prefix(), bar.message()));
        }
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are well formed")
}
