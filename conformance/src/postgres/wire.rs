//! PostgreSQL's simple query protocol, with no password and all values as text.

use std::io::{self, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;

use bytes::{Buf, Bytes};

use crate::Rows;

const BOOLEAN: u32 = 16;
const TIMESTAMP: u32 = 1114;

/// An error that the server answered with.
#[derive(Debug, thiserror::Error)]
#[error("{message} (SQLSTATE {code})")]
pub struct Refusal {
    pub code: String,
    pub message: String,
}

pub(super) struct Connection(BufReader<UnixStream>);

fn string(body: &mut Bytes) -> String {
    let bytes = body.split_to(body.iter().position(|byte| *byte == 0).map_or(body.len(), |end| end + 1));
    String::from_utf8_lossy(&bytes).trim_end_matches('\0').to_owned()
}

/// A column's name and type.
fn column(body: &mut Bytes) -> (Option<String>, u32) {
    let (name, mut facts) = (string(body), body.split_to(18));
    facts.advance(6);
    (Some(name), facts.get_u32())
}

fn cell(body: &mut Bytes, ty: u32) -> Option<String> {
    let length = usize::try_from(body.get_i32()).ok()?;
    let text = string(&mut body.split_to(length));
    Some(match (ty, text.split_once('.')) {
        (BOOLEAN, _) => (text == "t").to_string(),
        (TIMESTAMP, Some((time, part))) => format!("{time}.{part:0<0$}", part.len().next_multiple_of(3)),
        _ => text,
    })
}

fn refusal(body: &mut Bytes) -> Refusal {
    let fields: Vec<String> = std::iter::from_fn(|| body.has_remaining().then(|| string(body))).collect();
    let field = |tag: char| fields.iter().find_map(|field| field.strip_prefix(tag)).unwrap_or_default().to_owned();
    Refusal { code: field('C'), message: field('M') }
}

impl Connection {
    pub fn open(socket: &Path) -> io::Result<Self> {
        let mut connection = Self(BufReader::new(UnixStream::connect(socket)?));
        connection.send(b"", b"\0\x03\0\0user\0postgres\0\0")?;
        connection.answer("")?.map_err(io::Error::other)?;
        Ok(connection)
    }

    /// `input` is what a `COPY … FROM STDIN` reads.
    pub fn query(&mut self, sql: &str, input: &str) -> io::Result<Result<Rows, Refusal>> {
        self.send(b"Q", format!("{sql}\0").as_bytes())?;
        self.answer(input)
    }

    fn send(&mut self, tag: &[u8], body: &[u8]) -> io::Result<()> {
        self.0.get_mut().write_all(&[tag, &(body.len() as u32 + 4).to_be_bytes(), body].concat())
    }

    fn receive(&mut self) -> io::Result<(u8, Bytes)> {
        let mut head = [0; 5];
        self.0.read_exact(&mut head)?;
        let [tag, length @ ..] = head;
        let mut body = vec![0; (u32::from_be_bytes(length) as usize).saturating_sub(4)];
        self.0.read_exact(&mut body)?;
        Ok((tag, body.into()))
    }

    /// Reads until the server is ready again.
    fn answer(&mut self, input: &str) -> io::Result<Result<Rows, Refusal>> {
        let (mut rows, mut types, mut refused) = (Rows::new(), Vec::new(), None);
        loop {
            let (tag, mut body) = self.receive()?;
            match tag {
                b'T' => {
                    let header;
                    (header, types) = (0..body.get_u16()).map(|_| column(&mut body)).unzip();
                    rows = vec![header];
                }
                b'D' => {
                    body.advance(2);
                    rows.push(types.iter().map(|ty| cell(&mut body, *ty)).collect());
                }
                b'G' => {
                    self.send(b"d", input.as_bytes())?;
                    self.send(b"c", b"")?;
                }
                b'E' => refused = Some(refusal(&mut body)),
                b'Z' => return Ok(refused.map_or(Ok(rows), Err)),
                _ => {}
            }
        }
    }
}
