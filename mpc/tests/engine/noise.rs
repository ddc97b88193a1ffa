//! Noise, with draws that the test chooses.

use conclave_exact::{BigInt, Range};
use conclave_mpc::table::{Column, Table};
use conclave_mpc::{Form, Session};

use crate::world::{also_between_two, matrix, open, share};

const ROWS: i64 = 100;

/// Each row's number and its noised total, in the order in which they come. Every total is 5.
fn noised(draw: impl Fn(usize, i64) -> i64 + Sync) -> Vec<[i64; 2]> {
    let rows = open(|s: &mut Session| {
        let numbers = Vec::from_iter((0..ROWS).map(BigInt::from));
        let numbers = share(s, &numbers, &Range::new(0, ROWS), Form::Bits)?;
        let totals = share(s, &vec![5.into(); ROWS as usize], &Range::new(-9, 9), Form::Bits)?;
        let (party, columns) = (s.index(), vec![Column::full(numbers), Column::full(totals)]);
        Table::full(ROWS as usize, columns).add_noise(s, &[12], |_, _| {
            assert!(party < 2, "a third party draws");
            let draws = (0..ROWS).map(|place| draw(party, place).rem_euclid(4096).into());
            matrix(&Vec::from_iter(draws), &Range::unsigned(12))
        })
    });
    let cell = |cell: &Option<BigInt>| cell.as_ref().unwrap().try_into().unwrap();
    rows.iter().map(|row| [cell(&row[0]), cell(&row[1])]).collect()
}

#[test]
fn a_party_that_knows_its_own_draw_is_left_with_the_whole_of_the_other() {
    for known in [0, 1] {
        let rows = noised(|party, place| if party == known { 0 } else { 7 * place - 300 });
        assert!(rows.iter().zip(0..).all(|([_, total], place)| *total == 5 + 7 * place - 300));
    }
}

#[test]
fn a_draws_place_does_not_say_which_group_got_it() {
    let in_place =
        noised(|_, _| 0).iter().zip(0..).filter(|([number, _], at)| number == at).count();
    assert!(in_place < 15, "{in_place}");
}

#[test]
fn a_sum_past_the_width_wraps_around() {
    assert!(noised(|_, _| 1022).iter().all(|[_, total]| *total == 5 + 2044 - 4096));
}

also_between_two!(
    a_party_that_knows_its_own_draw_is_left_with_the_whole_of_the_other,
    a_draws_place_does_not_say_which_group_got_it,
    a_sum_past_the_width_wraps_around,
);
