use conclave_exact::{BigInt, Range};
use conclave_mpc::text::{Layout, Text, Wildcard, renumber};
use conclave_mpc::{Form, Number, Result, Session};
use rand::RngExt;

use crate::world::{also_between_two, open_number, row_counts, seeded, share, values};

const UNICODE: Layout = Layout { length: 6, width: 21 };
const ASCII: Layout = Layout { length: 6, width: 7 };

fn strings(rows: usize, alphabet: &str) -> Vec<Vec<char>> {
    let (random, alphabet) = (&mut seeded(rows), Vec::from_iter(alphabet.chars()));
    (0..rows)
        .map(|_| {
            (0..random.random_range(0..=6))
                .map(|_| alphabet[random.random_range(0..alphabet.len())])
                .collect()
        })
        .collect()
}

fn number(text: &[char], layout: Layout) -> BigInt {
    (0..layout.length).fold(BigInt::ZERO, |all, at| {
        (all << layout.width) + text.get(at).map_or(0, |code| u32::from(*code))
    })
}

fn share_text(s: &mut Session, strings: &[Vec<char>], layout: Layout) -> Result<Text> {
    let numbers: Vec<BigInt> = strings.iter().map(|text| number(text, layout)).collect();
    let shared = share(s, &numbers, &Range::unsigned(layout.length * layout.width), Form::Bits)?;
    Text::unpack(s, &shared, layout)
}

fn like(text: &[char], pattern: &[Wildcard]) -> bool {
    match (pattern.split_first(), text.split_first()) {
        (None, _) => text.is_empty(),
        (Some((Wildcard::AnyRun, rest)), _) => {
            (0..=text.len()).any(|skipped| like(&text[skipped..], rest))
        }
        (Some((part, rest)), Some((first, text))) => {
            [Wildcard::AnyOne, Wildcard::Exactly(*first)].contains(part) && like(text, rest)
        }
        (Some(_), None) => false,
    }
}

#[test]
fn like_matches_as_in_sql() {
    for rows in row_counts() {
        let strings = strings(rows, "aaé\u{10ffff}");
        for written in [
            "", "%", "%%", "_", "a", "a%", "%a", "%aé%", "_é_", "a%é%a", "%_a", "______",
            "_______", "é%%_", "%z%", "aaaaaaa%",
        ] {
            let part = |part| {
                if part == '%' {
                    Wildcard::AnyRun
                } else if part == '_' {
                    Wildcard::AnyOne
                } else {
                    Wildcard::Exactly(part)
                }
            };
            let pattern: Vec<Wildcard> = written.chars().map(part).collect();
            let found = open_number(|s| {
                Ok(Number::from_bit(rows, &share_text(s, &strings, UNICODE)?.like(s, &pattern)?))
            });
            assert!(
                strings.iter().map(|text| BigInt::from(like(text, &pattern))).eq(found),
                "{written}"
            );
        }
    }
}

#[test]
fn lengths_substrings_and_concatenations_are_right() {
    for rows in row_counts() {
        let (strings, counts, random) =
            (strings(rows, "aé\u{10ffff}"), Range::new(0, 9), &mut seeded(1));
        let (skips, takes) = (values(random, rows, &counts), values(random, rows, &counts));
        assert!(
            strings
                .iter()
                .map(|text| BigInt::from(text.len()))
                .eq(open_number(|s| share_text(s, &strings, UNICODE)?.length(s)))
        );
        let double = Layout { length: 12, ..UNICODE };
        let found = open_number(|s| {
            let (text, skip, take) = (
                share_text(s, &strings, UNICODE)?,
                share(s, &skips, &counts, Form::Bits)?,
                share(s, &takes, &counts, Form::Bits)?,
            );
            Ok(text.clone().substring(s, &skip, &take)?.concat(s, &text)?.pack(double))
        });
        for (row, text) in strings.iter().enumerate() {
            let part = text
                .iter()
                .skip((&skips[row]).try_into().unwrap())
                .take((&takes[row]).try_into().unwrap());
            assert_eq!(found[row], number(&part.chain(text).copied().collect::<Vec<_>>(), double));
        }
    }
}

#[test]
fn only_letters_change_their_case() {
    for (rows, upper) in row_counts().into_iter().flat_map(|rows| [(rows, true), (rows, false)]) {
        let strings = strings(rows, "@AZ[`az{0");
        let change = |text: &Vec<char>| {
            text.iter()
                .map(|c| if upper { c.to_ascii_uppercase() } else { c.to_ascii_lowercase() })
                .collect::<Vec<_>>()
        };
        let found =
            open_number(|s| Ok(share_text(s, &strings, ASCII)?.with_case(s, upper)?.pack(ASCII)));
        assert!(strings.iter().map(|text| number(&change(text), ASCII)).eq(found));
    }
}

#[test]
fn positions_in_a_list_become_its_strings() {
    let (list, range, table) =
        (["", "a", "zéro", "b", "ab"].map(String::from), Range::new(0, 4), [4, 0, 9, 1, 1]);
    for rows in row_counts() {
        let positions = values(&mut seeded(rows), rows, &range);
        let at = || positions.iter().map(|position| usize::try_from(position).unwrap());
        let found = open_number(|s| {
            share(s, &positions, &range, Form::Bits)
                .and_then(|shared| Ok(Text::from_list(s, &shared, &list)?.pack(UNICODE)))
        });
        assert!(at().map(|at| number(&Vec::from_iter(list[at].chars()), UNICODE)).eq(found));
        let found = open_number(|s| {
            share(s, &positions, &range, Form::Bits).and_then(|shared| renumber(s, &shared, &table))
        });
        assert!(at().map(|at| BigInt::from(table[at])).eq(found));
    }
}

fn distance(a: &[char], b: &[char]) -> usize {
    let mut line = Vec::from_iter(0..=b.len());
    for (done, x) in a.iter().enumerate() {
        let mut next = vec![done + 1];
        for (at, y) in b.iter().enumerate() {
            next.push((line[at] + usize::from(x != y)).min(line[at + 1] + 1).min(next[at] + 1));
        }
        line = next;
    }
    line[b.len()]
}

#[test]
fn edit_distances_are_right() {
    for rows in row_counts() {
        let (a, mut b) = (strings(rows, "abé"), strings(rows, "ab"));
        b.reverse();
        b.iter_mut().for_each(|text| text.truncate(5));
        let found = open_number(|s| {
            let b = share_text(s, &b, Layout { length: 5, ..ASCII })?;
            share_text(s, &a, UNICODE)?.levenshtein(s, &b)
        });
        assert!(a.iter().zip(&b).map(|(a, b)| BigInt::from(distance(a, b))).eq(found));
    }
}

also_between_two!(
    edit_distances_are_right,
    like_matches_as_in_sql,
    lengths_substrings_and_concatenations_are_right,
    only_letters_change_their_case,
    positions_in_a_list_become_its_strings
);
