//! Two processes divide the first's numbers by the second's, which is one garbled circuit, and the first checks the
//! quotients. Each prints its address and fingerprint, reads the other's, and at the end prints its costs as JSON.

use std::io::stdin;
use std::net::TcpListener;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use conclave_exact::{Range, Rounding};
use conclave_mpc::table::{Column, Order, Released, Table};
use conclave_mpc::{Form, Matrix, Number, Session, Source};
use conclave_transport::{Mesh, NodeKey, Peer};

#[derive(clap::Args)]
pub struct Arguments {
    #[arg(long, value_parser = clap::value_parser!(u8).range(..2))]
    party: u8,
    #[arg(long)]
    rows: usize,
}

/// A party's number in a row: 64 bits at the first, and up to 32 at the second.
fn number(party: usize, row: usize) -> u64 {
    ((row as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(party as u32) >> (32 * party)) | 1
}

pub fn run(&Arguments { party, rows }: &Arguments) -> Result<()> {
    let (me, key, listener) = (usize::from(party), NodeKey::generate()?, TcpListener::bind("127.0.0.1:0")?);
    println!("{} {}", listener.local_addr()?, key.fingerprint());
    let line = stdin().lines().next().context("the other party was not introduced")??;
    let (address, fingerprint) = line.split_once(' ').context("the introduction is garbled")?;
    let other = Peer {
        party: (1 - me).to_string(),
        address: address.into(),
        server_name: "bench.conclave.invalid".into(),
        fingerprint: fingerprint.parse()?,
    };
    let (mesh, links) =
        Mesh::connect(&me.to_string(), &key, listener, &[other], Duration::from_secs(60), conclave_mpc::threads())?;
    let mut session = Session::start(me, links.into_values().collect())?;
    let ranges = [Range::unsigned(64)];
    let mut piece = divide(&mut session, rows, &ranges)?;

    let (gates, rounds, mut link) = (session.garbled_gates(), session.rounds(), session.finish().remove(0));
    if me == 0 {
        let mut other = vec![0; piece.len()];
        link.receive(&mut other)?;
        piece.iter_mut().zip(other).for_each(|(byte, other)| *byte ^= other);
        let (_, quotients) = &Released::from_bytes(&piece, rows, &ranges)?.columns[0];
        ensure!((0..rows).all(|row| quotients.row(row)[0] == number(0, row) / number(1, row)), "a quotient is wrong");
    } else {
        link.send(piece.into())?;
    }
    println!("{}", serde_json::json!({ "gates": gates, "rounds": rounds, "bytesSent": mesh.bytes_sent() }));
    Ok(mesh.close()?)
}

fn divide(s: &mut Session, rows: usize, ranges: &[Range; 1]) -> Result<Vec<u8>> {
    let (me, mut own) = (s.index(), Matrix::zeros(rows, 64));
    (0..rows).for_each(|row| own.row_mut(row)[0] = number(me, row));
    let mut input = |owner: usize, range: Range| {
        Number::input(s, &mut Source::Member(owner), rows, &range, Form::Bits, Some(&own).filter(|_| owner == me))
    };
    let (dividends, divisors) = (input(0, Range::unsigned(64))?, input(1, Range::new(1, u32::MAX))?);
    let quotients = dividends.divide(s, &divisors, Rounding::TowardZero, &ranges[0])?;
    Ok(Table::full(rows, vec![Column::full(quotients)]).seal(s, ranges, Order::Sorted)?)
}
