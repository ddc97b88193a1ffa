use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use conclave_exact::{BigInt, Range};
use conclave_mpc::table::{
    Column, Fold, Frame, Over, Pick, SortKey, Sorting, Table, Window, first_raised,
};

use crate::world::{
    Cell, EVERYONE, PARTIES, Plain, Row, also_between_two, open, play, row_counts, share_bits,
    sorted,
};

pub const FOLDS: [Fold; 4] = [Fold::Count, Fold::Sum, Fold::Min, Fold::Max];

/// Keys for the counting sort, for quicksort, and wide enough to be compressed; each with a column
/// of values.
pub fn tables() -> impl Iterator<Item = Plain> {
    let keys = [Range::new(0, 1), Range::new(-20, 20), Range::signed(127)];
    row_counts().into_iter().flat_map(move |rows| {
        keys.clone().map(|key| Plain::random(rows, rows, &[key, Range::signed(64)]))
    })
}

fn fold<'a>(fold: Fold, cells: impl Iterator<Item = &'a Cell>) -> Cell {
    let values = cells.flatten().cloned();
    match fold {
        Fold::Count => Some(values.count().into()),
        Fold::Sum => values.reduce(|a, b| a + b),
        Fold::Min => values.min(),
        Fold::Max => values.max(),
    }
}

pub fn folds(cells: &[Cell]) -> Row {
    FOLDS.map(|each| fold(each, cells.iter())).into()
}

/// The first column, and the second `count` times.
pub fn repeated(table: Table, keys: usize, count: usize) -> Table {
    table.with([&table.columns[..keys], &vec![table.columns[1].clone(); count]].concat())
}

#[test]
fn a_shuffle_keeps_the_rows_and_loses_their_order() {
    for plain in tables() {
        let found = open(|s| plain.share(s)?.shuffle(s));
        assert!(found.len() < 50 || found != plain.rows());
        assert_eq!(sorted(found), sorted(plain.rows()));
    }
}

#[test]
fn compaction_keeps_the_valid_rows_in_order() {
    for plain in tables() {
        assert_eq!(open(|s| plain.share(s)?.compact(s, plain.rows().len())), plain.rows());
    }
}

#[test]
fn sorting_and_limits_give_the_right_rows() {
    for (plain, (offset, limit)) in tables().flat_map(|plain| {
        [(0, usize::MAX), (0, 1), (3, 10), (0, 0)].map(|cut| (plain.clone(), cut))
    }) {
        let found = open(|s| {
            let table = plain.share(s)?;
            let key = |at: usize, descending| SortKey {
                column: table.columns[at].clone(),
                descending,
                nulls_first: false,
            };
            let keys = [key(0, true), key(1, false)];
            table.top(s, &keys, offset, limit, Sorting::Secret)
        });
        let mut expected = plain.rows();
        expected.sort_by_key(|row| (Reverse(row[0].clone()), row[1].is_none(), row[1].clone()));
        assert_eq!(found, expected.into_iter().skip(offset).take(limit).collect::<Vec<_>>());
    }
}

/// The widths leave the last digit full or not, and take one vector of digits or more. The last
/// table is spelt in two batches.
#[test]
fn a_long_sort_is_right() {
    let among_three = [
        (2048, 3),
        (2049, 4),
        (9000, 48),
        (9000, 50),
        (9000, 112),
        (9001, 113),
        (70_000, 64),
        (70_000, 230),
    ];
    for &(rows, width) in if PARTIES.get() == 3 { &among_three[..] } else { &[(9000, 64)] } {
        let (plain, limit) = (
            Plain::random(width, rows, &[Range::signed(width)]),
            rows * if width == 50 { 2 } else { 3 } / 3,
        );
        let found = open(|s| {
            let table = plain.share(s)?;
            let key =
                SortKey { column: table.columns[0].clone(), descending: false, nulls_first: true };
            table.top(s, &[key], 0, limit, Sorting::Secret)
        });
        assert!(
            found.iter().eq(sorted(plain.rows()).iter().take(limit)),
            "{rows} rows of {width} bits"
        );
    }
}

#[test]
fn folds_of_a_whole_table_are_right() {
    for plain in tables() {
        let cells: Vec<Cell> = plain.rows().into_iter().map(|mut row| row.remove(1)).collect();
        assert_eq!(open(|s| repeated(plain.share(s)?, 0, 4).fold(s, &FOLDS)), [folds(&cells)]);
    }
}

pub fn groups(plain: &Plain) -> BTreeMap<Cell, Vec<Cell>> {
    let mut groups: BTreeMap<Cell, Vec<Cell>> = BTreeMap::new();
    plain
        .rows()
        .into_iter()
        .for_each(|row| groups.entry(row[0].clone()).or_default().push(row[1].clone()));
    groups
}

#[test]
fn groups_are_right() {
    for plain in tables() {
        let expected: Vec<Row> = groups(&plain)
            .into_iter()
            .map(|(key, cells)| [vec![key], folds(&cells)].concat())
            .collect();
        assert_eq!(
            sorted(open(|s| repeated(plain.share(s)?, 1, 4).group(
                s,
                &FOLDS,
                expected.len(),
                Sorting::Secret,
                &[]
            ))),
            expected
        );
    }
}

#[test]
fn duplicates_are_found_but_not_among_nulls() {
    for mut plain in tables() {
        for distinct in [false, true] {
            if distinct {
                plain.values[1] = (0..plain.valid.len())
                    .map(|row| {
                        if plain.valid[row] && plain.present[1][row] {
                            row.into()
                        } else {
                            1.into()
                        }
                    })
                    .collect();
            }
            let whole: Vec<Row> =
                plain.rows().into_iter().filter(|row| row.iter().all(Option::is_some)).collect();
            let (found, _) = play(|s| {
                plain
                    .share(s)?
                    .has_duplicates(s)
                    .and_then(|twice| first_raised(s, &EVERYONE, &[twice]))
            });
            assert_eq!(found[0].is_some(), BTreeSet::from_iter(&whole).len() < whole.len());
        }
    }
}

/// Each table, with another of the next size.
pub fn pairs_of_tables() -> impl Iterator<Item = (Plain, Plain)> {
    tables().zip(tables().skip(3).chain(tables()))
}

#[test]
fn a_look_up_finds_the_first_partner() {
    for (left, right) in pairs_of_tables() {
        let found = open(|s| {
            let (left, right) = (left.share(s)?, right.share(s)?);
            let found = left.with(left.columns[..1].to_vec()).look_up(s, &right, &[])?;
            left.beside(s, found)
        });
        let partners = groups(&right);
        let partner = |row: Row| {
            Some(
                [row.clone(), vec![partners.get(&row[0]).filter(|_| row[0].is_some())?[0].clone()]]
                    .concat(),
            )
        };
        assert_eq!(found, left.rows().into_iter().filter_map(partner).collect::<Vec<_>>());
    }
}

#[test]
fn a_look_up_picks_from_all_partners() {
    for (left, right) in pairs_of_tables() {
        let found = open(|s| {
            let (left, right) = (left.share(s)?, right.share(s)?);
            let right = right.with([0, 1, 1, 1].map(|at| right.columns[at].clone()).into());
            let found = left.with(left.columns[..1].to_vec()).look_up(
                s,
                &right,
                &[Pick::Least, Pick::Greatest],
            )?;
            left.beside(s, found)
        });
        let partners = groups(&right);
        let picked = |row: Row| {
            let cells = partners.get(&row[0]).filter(|_| row[0].is_some())?;
            Some([row, folds(cells)[2..].to_vec(), vec![cells[0].clone()]].concat())
        };
        assert_eq!(found, left.rows().into_iter().filter_map(picked).collect::<Vec<_>>());
    }
}

#[test]
fn expansion_and_the_product_give_all_pairs() {
    for (left, right) in pairs_of_tables().filter(|(left, right)| {
        left.valid.len() * right.valid.len() < 10_000 || left.ranges[0].width() > 1
    }) {
        let (lefts, rights) = (left.rows(), right.rows());
        let all = || lefts.iter().flat_map(|a| rights.iter().map(move |b| (a, b)));
        let expanded = open(|s| {
            let (left, right) = (left.share(s)?, right.share(s)?);
            left.matches(s, &right, 1)?.expand(s, &EVERYONE, |_, _| Ok(()))
        });
        let matching = all().filter(|(a, b)| a[0].is_some() && a[0] == b[0]);
        assert_eq!(
            sorted(expanded),
            sorted(matching.map(|(a, b)| vec![a[1].clone(), b[1].clone()]).collect())
        );
        if left.valid.len() * right.valid.len() < 10_000 {
            let product = open(|s| {
                left.share(s)
                    .and_then(|left| Ok((left, right.share(s)?)))
                    .and_then(|(left, right)| left.product(s, right))
            });
            assert_eq!(
                sorted(product),
                sorted(all().map(|(a, b)| [a.clone(), b.clone()].concat()).collect())
            );
        }
    }
}

#[test]
fn the_nearest_row_is_the_last_in_time_and_then_in_the_order_of_ties() {
    let ranges = [Range::new(0, 3), Range::new(-9, 9), Range::signed(40)];
    for (rows, descending) in row_counts().into_iter().zip([false, true].into_iter().cycle()) {
        let (asking, other) = (Plain::random(1, 70, &ranges[..2]), Plain::random(2, rows, &ranges));
        let found = open(|s| {
            let (asking, other) = (asking.share(s)?, other.share(s)?);
            let key = |at: usize, descending| SortKey {
                column: other.columns[at].clone(),
                descending,
                nulls_first: true,
            };
            let keys = asking.with(asking.columns[..1].to_vec());
            let (time, ties) = (key(1, descending), [key(2, false)]);
            keys.look_up_nearest(s, &asking.columns[1], &other, &time, &ties)?.beside(s, asking)
        });
        let others = other.rows();
        let in_order = |time: &Cell| time.clone().map(|time| if descending { -time } else { time });
        let with_nearest = |own: Row| {
            let is_a_partner = |row: &&Row| {
                row[..2].iter().all(Option::is_some)
                    && row[0] == own[0]
                    && in_order(&row[1]) <= in_order(&own[1])
            };
            let partners = others.iter().filter(is_a_partner);
            Some([&partners.max_by_key(|row| (in_order(&row[1]), &row[2]))?[1..], &own].concat())
        };
        assert_eq!(found, Vec::from_iter(asking.rows().into_iter().filter_map(with_nearest)));
    }
}

#[test]
fn windows_are_right() {
    let frames = [Frame::Rows, Frame::Peers, Frame::Partition];
    let mut functions =
        vec![Window::Rank, Window::DenseRank, Window::Shift(1), Window::Shift(-3), Window::First];
    functions.extend(frames.map(Window::Last));
    functions.extend(frames.map(Window::LastPresent));
    functions
        .extend(FOLDS.into_iter().flat_map(|fold| frames.map(|frame| Window::Fold(fold, frame))));
    for plain in tables().filter(|plain| plain.valid.len() < 100 || plain.ranges[0].width() == 6) {
        // Rows that tie have the same value, so the rows that come out do not depend on their
        // order.
        let found = open(|s| {
            let table = plain.share(s)?;
            let order = [SortKey {
                column: table.columns[1].clone(),
                descending: false,
                nulls_first: true,
            }];
            let results = repeated(table.clone(), 0, functions.len()).window(
                s,
                &Over {
                    partition: table.columns[..1].to_vec(),
                    order: order.into(),
                    sorting: Sorting::Secret,
                },
                &functions,
            )?;
            Ok(table.with([table.columns.clone(), results].concat()))
        });
        let mut expected = Vec::new();
        for (key, mut cells) in groups(&plain) {
            cells.sort();
            for (at, cell) in cells.iter().enumerate() {
                let up_to = |frame| {
                    &cells[..[at + 1, cells.partition_point(|other| other <= cell), cells.len()]
                        [frames.iter().position(|known| *known == frame).unwrap()]]
                };
                let results = functions.iter().map(|function| match *function {
                    Window::Rank => {
                        Some(BigInt::from(cells.partition_point(|other| other < cell) + 1))
                    }
                    Window::DenseRank => Some(BTreeSet::from_iter(&cells[..=at]).len().into()),
                    Window::Shift(offset) => {
                        cells.get(at.wrapping_add_signed(offset)).cloned().flatten()
                    }
                    Window::First => cells[0].clone(),
                    Window::Last(frame) => up_to(frame).last().cloned().flatten(),
                    Window::LastPresent(frame) => up_to(frame).iter().flatten().last().cloned(),
                    Window::Fold(each, frame) => fold(each, up_to(frame).iter()),
                });
                expected.push([key.clone(), cell.clone()].into_iter().chain(results).collect());
            }
        }
        assert_eq!(sorted(found), sorted(expected));
    }
}

#[test]
fn only_the_first_raised_flag_is_told() {
    for raised in 0..8u32 {
        let (found, _) = play(|s| {
            let flags = (0..3)
                .map(|at| share_bits(s, [raised >> at & 1 == 1].into_iter()))
                .collect::<Result<Vec<_>, _>>()?;
            first_raised(s, &EVERYONE, &flags)
        });
        assert_eq!(
            found,
            vec![(raised > 0).then_some(raised.trailing_zeros() as usize); PARTIES.get()]
        );
    }
}

#[test]
fn stacking_widens_each_column_to_fit_all_parts() {
    for (top, bottom) in tables().zip(tables().skip(1)) {
        let found = open(|s| {
            let null = Table::full(2, vec![Column::null(2); 2]);
            let parts = [top.share(s)?, null, bottom.share(s)?];
            Table::stack(s, &parts)
        });
        assert_eq!(found, [top.rows(), vec![vec![None; 2]; 2], bottom.rows()].concat());
    }
}

also_between_two!(
    a_shuffle_keeps_the_rows_and_loses_their_order,
    compaction_keeps_the_valid_rows_in_order,
    sorting_and_limits_give_the_right_rows,
    a_long_sort_is_right,
    folds_of_a_whole_table_are_right,
    groups_are_right,
    duplicates_are_found_but_not_among_nulls,
    a_look_up_finds_the_first_partner,
    a_look_up_picks_from_all_partners,
    expansion_and_the_product_give_all_pairs,
    the_nearest_row_is_the_last_in_time_and_then_in_the_order_of_ties,
    windows_are_right,
    only_the_first_raised_flag_is_told,
    stacking_widens_each_column_to_fit_all_parts
);
