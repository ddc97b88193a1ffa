//! An HTTP proxy on loopback, such as `HTTPS_PROXY` names. The command line's tests use it too.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

/// Starts a proxy whose every tunnel leads to `server`, whatever is asked for. Gives its address, and each request's
/// first line.
pub fn start(server: SocketAddr) -> io::Result<(SocketAddr, Receiver<String>)> {
    let (listener, (log, requests)) = (TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?, channel());
    let address = listener.local_addr()?;
    thread::spawn(move || {
        for caller in listener.incoming().flatten() {
            let log = log.clone();
            thread::spawn(move || tunnel(caller, server, &log));
        }
    });
    Ok((address, requests))
}

fn tunnel(mut caller: TcpStream, server: SocketAddr, log: &Sender<String>) -> io::Result<()> {
    let mut from_caller = BufReader::new(caller.try_clone()?);
    let head: Vec<_> = (&mut from_caller).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    log.send(head.first().cloned().unwrap_or_default()).map_err(io::Error::other)?;
    let mut callee = TcpStream::connect(server)?;
    caller.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
    let mut to_callee = callee.try_clone()?;
    thread::spawn(move || io::copy(&mut from_caller, &mut to_callee).and(to_callee.shutdown(Shutdown::Write)));
    io::copy(&mut callee, &mut caller).and(caller.shutdown(Shutdown::Write))
}
