//! Ports that lead to a real server, and fail on the way.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use crate::servers::host;

/// What becomes of a connection, once the server has sent it so many bytes.
enum Fate {
    Cut(u64),
    /// It stays open, and nothing more arrives.
    Frozen(u64),
    /// Nothing more arrives until this long after the first failure.
    Held(u64, Duration),
}

const REFUSED: Fate = Fate::Cut(0);
const SOUND: Fate = Fate::Cut(u64::MAX);

/// Cuts the first connection that has had `bytes` from `server`, and from then on hangs up on all.
pub fn dying(server: u16, bytes: u64) -> u16 {
    interrupted_for(server, bytes, Duration::MAX)
}

/// The same, but it is back after an `outage` of this length.
pub fn interrupted_for(server: u16, bytes: u64, outage: Duration) -> u16 {
    relay(server, move |failed| match failed {
        None => Fate::Cut(bytes),
        Some(failed) if failed.elapsed() < outage => REFUSED,
        Some(_) => SOUND,
    })
}

/// The same, but it is back once it has hung up on so many `callers`.
pub fn interrupted(server: u16, bytes: u64, callers: usize) -> u16 {
    let mut refusals = 0..callers;
    relay(server, move |failed| match failed {
        None => Fate::Cut(bytes),
        Some(_) => refusals.next().map_or(SOUND, |_| REFUSED),
    })
}

/// Freezes the first connection that has had `bytes` from `server`, and so many `callers` after it.
pub fn stalling(server: u16, bytes: u64, callers: usize) -> u16 {
    let mut unanswered = 0..callers;
    relay(server, move |failed| match failed {
        None => Fate::Frozen(bytes),
        Some(_) => unanswered.next().map_or(SOUND, |_| Fate::Frozen(0)),
    })
}

/// Once a connection has had `bytes` from `server`, neither it nor a new one gets more until after a `pause`.
pub fn pausing(server: u16, bytes: u64, pause: Duration) -> u16 {
    relay(server, move |failed| Fate::Held(failed.map_or(bytes, |_| 0), pause))
}

/// `fate` is told when the first connection failed, if one has.
fn relay(server: u16, mut fate: impl FnMut(Option<Instant>) -> Fate + Send + 'static) -> u16 {
    let failed = Arc::new(OnceLock::new());
    listen(server, move |client, server| {
        let (fate, failed) = (fate(failed.get().copied()), failed.clone());
        let (mut from, mut to) = (client.try_clone().unwrap(), server.try_clone().unwrap());
        thread::spawn(move || (io::copy(&mut from, &mut to), to.shutdown(Shutdown::Write)));
        thread::spawn(move || {
            let (Fate::Cut(bytes) | Fate::Frozen(bytes) | Fate::Held(bytes, _)) = fate;
            if io::copy(&mut (&server).take(bytes), &mut &client).is_ok_and(|copied| copied == bytes) {
                let failed = failed.get_or_init(Instant::now);
                match fate {
                    Fate::Cut(_) => {}
                    Fate::Frozen(_) => return,
                    Fate::Held(_, pause) => {
                        thread::sleep(pause.saturating_sub(failed.elapsed()));
                        let _ = io::copy(&mut &server, &mut &client);
                    }
                }
            }
            let _ = (client.shutdown(Shutdown::Both), server.shutdown(Shutdown::Both));
        });
    })
}

/// For plain HTTP. `judge` is shown each request's head in lower case, and may give a status and a body to answer with
/// in the server's stead.
pub fn answering(server: u16, judge: impl Fn(&str) -> Option<(u16, &'static str)> + Send + Sync + 'static) -> u16 {
    let judge = Arc::new(judge);
    listen(server, move |client, server| {
        let (mut from, mut to, judge) = (server.try_clone().unwrap(), client.try_clone().unwrap(), judge.clone());
        thread::spawn(move || io::copy(&mut from, &mut to));
        thread::spawn(move || -> io::Result<()> {
            let mut requests = BufReader::new(&client);
            loop {
                let mut head = String::new();
                while !head.ends_with("\r\n\r\n") {
                    if requests.read_line(&mut head)? == 0 {
                        return server.shutdown(Shutdown::Both);
                    }
                }
                let lower = head.to_lowercase();
                let length = lower.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
                let mut body = (&mut requests).take(length.unwrap_or(0));
                if let Some((status, text)) = judge(&lower) {
                    io::copy(&mut body, &mut io::sink())?;
                    write!(&client, "HTTP/1.1 {status} No\r\ncontent-length: {}\r\n\r\n{text}", text.len())?;
                } else {
                    io::copy(&mut head.as_bytes().chain(body), &mut &server)?;
                }
            }
        });
    })
}

/// A new port. `join` is given each of its callers, and a connection to `server`.
fn listen(server: u16, mut join: impl FnMut(TcpStream, TcpStream) + Send + 'static) -> u16 {
    let listener = TcpListener::bind((host(), 0)).unwrap();
    let port = listener.local_addr().unwrap().port();
    thread::spawn(move || {
        listener.incoming().for_each(|client| join(client.unwrap(), TcpStream::connect((host(), server)).unwrap()));
    });
    port
}
