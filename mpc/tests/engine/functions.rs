//! Powers, logarithms, proportions and step functions give on shares what they give in the clear.

use conclave_exact::real::{Decimal, Real};
use conclave_exact::{BigInt, Range, power_of_ten, proportion};
use conclave_mpc::table::{Column, Table};
use conclave_mpc::text::{Layout, Text};
use conclave_mpc::{Form, Number};

use crate::traffic::{one_shape, sizes};
use crate::world::{also_between_two, open, open_number, play, seeded, share, values};

const ROWS: usize = 40;

#[test]
fn powers_and_logarithms_have_the_same_digits() {
    let (widest, small) = (Range::around_zero(power_of_ten(38u8) - 1u8), Range::new(-900, 900));
    let cases = [
        (Real::Exp, vec![(small.clone(), 1)], 6),
        (Real::Exp, vec![(widest.clone(), 37)], 37),
        (Real::Ln, vec![(widest.clone(), 0)], 30),
        (Real::Log2, vec![(Range::new(0, 9), 0)], 6),
        (Real::Log10, vec![(small.clone(), 2)], 6),
        (Real::Log, vec![(Range::new(0, 12), 1), (widest.clone(), 9)], 9),
        (Real::Power, vec![(Range::new(-30, 30), 1), (Range::new(-40, 40), 0)], 6),
        (Real::Power, vec![(Range::point(5), 1), (small.clone(), 1)], 6),
        (Real::Power, vec![(small, 0), (Range::new(-10, 30), 1)], 6),
        (Real::Power, vec![(widest.clone(), 38), (widest, 38)], 38),
    ];
    for (seed, (function, args, scale)) in cases.into_iter().enumerate() {
        let random = &mut seeded(seed);
        let columns = Vec::from_iter(args.iter().map(|(range, _)| values(random, ROWS, range)));
        let found = open(|s| {
            let mut shared = Vec::new();
            for ((range, scale), column) in args.iter().zip(&columns) {
                let form = if seed % 2 == 0 { Form::Bits } else { Form::Words { rows: 1 } };
                shared.push(Decimal { digits: share(s, column, range, form)?, scale: *scale });
            }
            let (value, present) = Number::real(s, function, &shared, scale)?;
            Ok(Table::full(ROWS, vec![Column { value, present }]))
        });
        let in_the_clear = |row: usize| {
            let decimal =
                |at: usize| Decimal { digits: columns[at][row].clone(), scale: args[at].1 };
            vec![function.of(&Vec::from_iter((0..args.len()).map(decimal)), scale)]
        };
        assert_eq!(found, Vec::from_iter((0..ROWS).map(in_the_clear)), "case {seed}");
        assert!(found.iter().any(|row| row[0].is_some()), "case {seed}");
    }
}

#[test]
fn proportions_are_exact_in_the_widest_ring() {
    let (part, whole) = (power_of_ten(69u8), power_of_ten(70u8));
    let ranges = [
        Range::around_zero(part.clone()),
        Range::new(part.clone(), whole.clone()),
        Range::new(part, whole),
    ];
    let random = &mut seeded(0);
    let columns = ranges.each_ref().map(|range| values(random, ROWS, range));
    for root in [false, true] {
        let found = open_number(|s| {
            let mut shared = |at: usize| share(s, &columns[at], &ranges[at], Form::Bits);
            let (a, b, c) = (shared(0)?, shared(1)?, shared(2)?);
            a.proportion(s, [&b, &c], 6, root)
        });
        let expected =
            |row: usize| proportion(columns.each_ref().map(|column| &column[row]), 6, root);
        assert!((0..ROWS).map(expected).eq(found.into_iter().map(Some)));
    }
}

#[test]
fn a_step_is_taken_at_its_start() {
    let steps = Vec::from_iter((-20..20).map(|at| (3 * at, at * at % 11 - 5)));
    let places = Vec::from_iter(-64..64);
    let found = open_number(|s| {
        let places = Vec::from_iter(places.iter().map(|place| BigInt::from(*place)));
        share(s, &places, &Range::signed(7), Form::Bits)?.step(s, 9, &steps)
    });
    let value =
        |place: &i64| steps.iter().rfind(|(start, _)| start <= place).map_or(9, |step| step.1);
    assert!(places.iter().map(|place| BigInt::from(value(place))).eq(found));
}

#[test]
fn their_message_sizes_depend_on_the_shape_alone() {
    let traffic = one_shape(ROWS, Range::new(0, 1000)).into_iter().map(|plain| {
        let (_, taps) = play(|s| {
            let table = plain.share(s)?;
            let [a, b] = [0, 1].map(|at| table.columns[at].value.clone());
            let layout = Layout { length: 2, width: 5 };
            let texts = (Text::unpack(s, &a, layout)?, Text::unpack(s, &b, layout)?);
            texts.0.levenshtein(s, &texts.1)?;
            a.step(s, 0, &[(10, 1), (500, -1)])?;
            a.proportion(s, [&a, &a], 6, true)?;
            let decimals = [b, a].map(|digits| Decimal { digits, scale: 2 });
            Number::real(s, Real::Power, &decimals, 6).map(drop)
        });
        sizes(&taps)
    });
    let all = Vec::from_iter(traffic);
    assert!(all[0].iter().all(|link| link.len() > 5));
    assert!(all.iter().all(|sizes| *sizes == all[0]));
}

also_between_two!(
    powers_and_logarithms_have_the_same_digits,
    proportions_are_exact_in_the_widest_ring,
    a_step_is_taken_at_its_start,
    their_message_sizes_depend_on_the_shape_alone
);
