//! One run has thousands of groups, each with people of its own, and so is thousands of independent trials.

use conclave_crds::QuerySpec;
use conclave_exact::laplace::Scale;
use conclave_runtime::engine::Laplace;
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::{spec, world};
use crate::query::{lines, plan};

const TRIALS: usize = 2500;

/// Pearson's statistic of draws against the distribution with this scale, in 17 classes.
fn chi_square(draws: &[i64], scale: f64) -> f64 {
    let (p, width) = ((-1.0 / scale).exp(), (scale / 2.0).ceil() as i64);
    let at_least = |t: i64| if t > 0 { p.powi(t as i32) / (1.0 + p) } else { 1.0 - p.powi(1 - t as i32) / (1.0 + p) };
    let class = |class: i64| {
        let from = if class == -8 { 1.0 } else { at_least(class * width) };
        let expected = draws.len() as f64 * (from - if class == 8 { 0.0 } else { at_least((class + 1) * width) });
        let found = draws.iter().filter(|draw| draw.div_euclid(width).clamp(-8, 8) == class).count();
        (found as f64 - expected).powi(2) / expected
    };
    (-8..=8).map(class).sum()
}

#[test]
fn seeded_draws_have_the_distribution() {
    /// What the statistic stays below 999 times in 1,000, with 16 degrees of freedom.
    const CRITICAL: f64 = 39.25;
    for (numerator, denominator) in [(3, 2), (7, 1), (1000, 3)] {
        let (laplace, mut random) = (Laplace::new(Scale { numerator, denominator }).unwrap(), StdRng::seed_from_u64(1));
        let draws = Vec::from_iter((0..10_000).map(|_| i64::try_from(laplace.draw(&mut random)).unwrap()));
        let scale = numerator as f64 / denominator as f64;
        assert!(chi_square(&draws, scale) < CRITICAL, "{scale}: {}", chi_square(&draws, scale));
        assert!(chi_square(&draws, scale * 1.15) > CRITICAL, "{scale}");
    }
}

/// Each trial's total. In `rows`, which are as [`world`] takes them, `#` is the trial's number.
fn totals(spec: &QuerySpec, rows: [&str; 3]) -> Vec<i64> {
    let rows =
        rows.map(|rows| Vec::from_iter((1..=TRIALS).map(|trial| rows.replace('#', &trial.to_string()))).join(" "));
    let outcome = world(rows.each_ref().map(String::as_str)).run(&plan(spec).unwrap()).unwrap();
    let totals = Vec::from_iter(lines(&outcome, "c", "o").iter().map(|total| total.parse().unwrap()));
    assert_eq!(totals.len(), TRIALS);
    totals
}

/// The largest privacy loss that the trials prove: the logarithm of how much likelier some tail is on one side. Each
/// count is first moved five standard deviations towards the other, so chance proves a loss less than once in 10⁵ runs.
fn proven_loss(with: &[i64], without: &[i64]) -> f64 {
    let in_tail =
        |totals: &[i64], sign: i64, from: i64| totals.iter().filter(|total| sign * **total >= from).count() as f64;
    let deviations = |count: f64| 5.0 * (count * (1.0 - count / TRIALS as f64) + 5.0).sqrt();
    let mut loss = 0f64;
    for (sign, from) in [1, -1].into_iter().flat_map(|sign| (-60..=60).step_by(5).map(move |from| (sign, from))) {
        let (a, b) = (in_tail(with, sign, from), in_tail(without, sign, from));
        let (more, fewer) = (a.max(b), a.min(b));
        loss = loss.max(((more - deviations(more)) / (fewer + deviations(fewer))).max(1.0).ln());
    }
    loss
}

/// The neighbours differ in one person at `a`, who changes the total by as much as a person can. The loss must be
/// within an ε of 1.5, and must be seen not to be if the scale is halved.
fn assert_private(owners: &[&str], sql: &str, with: [&str; 3], without: [&str; 3]) {
    let loss = |epsilon: &str| {
        let mut spec = spec("", &format!("epsilon: '{epsilon}', bounds: {{s: [-10, 10]}}"), sql);
        (spec.null_on_error, spec.tables[0].owners) = (true, owners.iter().map(|owner| owner.to_string()).collect());
        spec.tables[0].columns[1].max = Some(TRIALS as i64);
        spec.tables[1].columns[1] = conclave_crds::ColumnSpec { name: "y".into(), ..spec.tables[0].columns[1].clone() };
        proven_loss(&totals(&spec, with), &totals(&spec, without))
    };
    let (as_stated, halved) = (loss("1.5"), loss("3"));
    assert!(as_stated <= 1.5 && halved > 1.5, "{as_stated}, and {halved} with half the scale");
}

/// With one draw, this is also what a computing party that knows its own draw is left with.
#[test]
fn the_loss_is_within_epsilon_at_one_owner() {
    assert_private(&["a"], "SELECT sum(x) AS s FROM t GROUP BY g", ["#,#,900 #,#,900", "", ""], ["", "", ""]);
}

#[test]
fn the_loss_is_within_epsilon_across_owners() {
    let sql = "SELECT sum(x) AS s FROM t GROUP BY g";
    assert_private(&["a", "b"], sql, ["#,#,900", "#,#,-50", ""], ["", "#,#,-50", ""]);
}

#[test]
fn the_loss_is_within_epsilon_over_a_join_that_fans_out() {
    let sql = "SELECT sum(x) AS s FROM t JOIN u USING (id) GROUP BY g";
    assert_private(&["a"], sql, ["#,#,9", "", "#,1 #,1 #,1"], ["", "", "#,1 #,1 #,1"]);
}

#[test]
fn the_loss_is_within_epsilon_where_absence_counts() {
    let sql = "SELECT sum(CASE WHEN is_there THEN 99 ELSE -99 END) AS s \
               FROM (SELECT y, EXISTS (SELECT 1 FROM t WHERE t.id = u.id) AS is_there FROM u) v GROUP BY y";
    assert_private(&["a"], sql, ["#,1,0", "", "#,#"], ["", "", "#,#"]);
}
