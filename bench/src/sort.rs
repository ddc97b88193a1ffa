//! Three processes each share a third of the keys, sort them, and open them to the first, which checks them.
//! The time is that of the whole processes: start, TLS handshakes, sharing, sort, opening and check.

use std::io::{BufRead, BufReader, Write, stdin};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use conclave_exact::Range;
use conclave_mpc::table::{Column, Order, Released, SortKey, Sorting, Table};
use conclave_mpc::{Form, Matrix, Number, Session, Source};
use conclave_transport::{Mesh, NodeKey, Peer};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(long, default_value_t = 1 << 20)]
    rows: usize,
    /// The median is reported
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u16).range(1..))]
    runs: u16,
    /// Play one party
    #[arg(long, hide = true)]
    party: Option<usize>,
}

fn keys(rows: usize, party: usize) -> Vec<i64> {
    StdRng::seed_from_u64(party as u64).random_iter().take(owned(rows, party)).collect()
}

fn owned(rows: usize, party: usize) -> usize {
    (rows + party) / 3
}

fn sorted_in_the_clear(rows: usize) -> Vec<i64> {
    let mut all: Vec<i64> = (0..3).flat_map(|party| keys(rows, party)).collect();
    all.sort_unstable();
    all
}

pub fn run(arguments: &Arguments) -> Result<()> {
    if let Some(party) = arguments.party {
        return play(arguments.rows, party);
    }
    let mut runs = (0..arguments.runs).map(|_| time_processes(arguments.rows)).collect::<Result<Vec<_>>>()?;
    runs.sort();
    let (time, bytes, rounds) = runs[runs.len() / 2];
    let start = Instant::now();
    std::hint::black_box(sorted_in_the_clear(arguments.rows));
    let ratio = time.div_duration_f64(start.elapsed());
    println!(
        "{} keys: {:.2} s ({ratio:.0}× a cleartext sort), {} MB sent in all, {rounds} rounds",
        arguments.rows,
        time.as_secs_f64(),
        bytes / 1_000_000
    );
    Ok(())
}

/// Each party prints its address and fingerprint, reads those of all three, and at the end prints its costs.
fn time_processes(rows: usize) -> Result<(Duration, u64, u64)> {
    let (start, program) = (Instant::now(), std::env::current_exe()?);
    let spawn = |party: usize| {
        let arguments = ["sort".into(), format!("--rows={rows}"), format!("--party={party}")];
        Command::new(&program).args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()
    };
    let mut children = (0..3).map(spawn).collect::<Result<Vec<_>, _>>()?;
    let mut outputs: Vec<_> =
        children.iter_mut().filter_map(|child| Some(BufReader::new(child.stdout.take()?).lines())).collect();
    let mut next_lines = || {
        outputs.iter_mut().map(|lines| Ok(lines.next().context("a party ended early")??)).collect::<Result<Vec<_>>>()
    };
    let introductions = next_lines()?.join("\n");
    for mut input in children.iter_mut().filter_map(|child| child.stdin.take()) {
        writeln!(input, "{introductions}")?;
    }
    let (mut bytes, mut rounds) = (0, 0);
    for line in next_lines()? {
        let (sent, waited) = line.split_once(' ').context("a party's report is garbled")?;
        (bytes, rounds) = (bytes + sent.parse::<u64>()?, waited.parse()?);
    }
    for mut child in children {
        ensure!(child.wait()?.success(), "a party failed");
    }
    Ok((start.elapsed(), bytes, rounds))
}

fn play(rows: usize, me: usize) -> Result<()> {
    let (key, listener) = (NodeKey::generate()?, TcpListener::bind("127.0.0.1:0")?);
    println!("{} {}", listener.local_addr()?, key.fingerprint());
    let mut peers = Vec::new();
    for (party, line) in stdin().lines().take(3).enumerate().filter(|(party, _)| *party != me) {
        let line = line?;
        let (address, fingerprint) = line.split_once(' ').context("an introduction is garbled")?;
        peers.push(Peer {
            party: party.to_string(),
            address: address.into(),
            server_name: "bench.conclave.invalid".into(),
            fingerprint: fingerprint.parse()?,
        });
    }
    let (mesh, mut links) = Mesh::connect(&me.to_string(), &key, listener, &peers, Duration::from_secs(60))?;
    let mut link = |step: usize| links.remove(&((me + step) % 3).to_string()).context("a link is missing");
    let mut session = Session::start(me, link(2)?, link(1)?)?;
    let ranges = [Range::signed(64)];
    let mut piece = sort(&mut session, rows, &ranges)?;

    let (rounds, (mut previous, mut next)) = (session.rounds(), session.finish());
    if me == 0 {
        for link in [&mut previous, &mut next] {
            let mut other = vec![0; piece.len()];
            link.receive(&mut other)?;
            piece.iter_mut().zip(other).for_each(|(byte, other)| *byte ^= other);
        }
        let (_, values) = &Released::from_bytes(&piece, rows, &ranges)?.columns[0];
        ensure!(
            (0..rows).map(|row| values.row(row)[0] as i64).eq(sorted_in_the_clear(rows)),
            "the keys came out wrong"
        );
    } else {
        if me == 1 { previous } else { next }.send(bytes::Bytes::from(piece))?;
    }
    println!("{} {rounds}", mesh.bytes_sent());
    Ok(mesh.close()?)
}

fn sort(s: &mut Session, rows: usize, ranges: &[Range; 1]) -> Result<Vec<u8>> {
    let mut own = Matrix::zeros(owned(rows, s.index()), 64);
    keys(rows, s.index()).into_iter().enumerate().for_each(|(row, key)| own.row_mut(row)[0] = key as u64);
    let mut parts = Vec::new();
    for owner in 0..3 {
        let (rows, values) = (owned(rows, owner), Some(&own).filter(|_| owner == s.index()));
        let keys = Number::input(s, &mut Source::Member(owner), rows, &ranges[0], Form::Bits, values)?;
        parts.push(Table::full(rows, vec![Column::full(keys)]));
    }
    let table = Table::stack(s, &parts)?;
    let order = [SortKey { column: table.columns[0].clone(), descending: false, nulls_first: false }];
    Ok(table.top(s, &order, 0, rows, Sorting::Secret)?.seal(s, ranges, Order::Sorted)?)
}
