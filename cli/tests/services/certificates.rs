//! PostgreSQL's certificates that name no server, as Cloud SQL's and self-made ones.

use std::process::Command;
use std::time::Duration;
use std::{fs, thread};

use crate::case::Case;
use crate::postgres::{psql, viewing};
use crate::servers::{authority, folder, fresh_name};

/// Runs `script`, which makes a certificate for the server's key in the file `$0`. Gives that file's name.
fn certificate(script: &str) -> String {
    let name = fresh_name();
    let made = Command::new("sh").args(["-ec", script, &name]).current_dir(folder()).output().unwrap();
    assert!(made.status.success(), "{made:?}");
    name
}

/// The server shows another certificate until this is dropped.
struct Showing;

impl Showing {
    fn new(certificate: &str) -> Self {
        show(certificate);
        Self
    }
}

impl Drop for Showing {
    fn drop(&mut self) {
        show("tls.crt");
    }
}

fn show(certificate: &str) {
    let path = folder().join(certificate).display().to_string();
    psql(&format!("ALTER SYSTEM SET ssl_cert_file = '{path}'"));
    psql("DO $$ BEGIN PERFORM pg_reload_conf(); END $$");
    let shown = || Command::new("psql").args(["-AtXc", "SHOW ssl_cert_file"]).output().unwrap().stdout;
    assert!(
        (0..600)
            .inspect(|_| thread::sleep(Duration::from_millis(100)))
            .any(|_| shown().trim_ascii() == path.as_bytes())
    );
}

/// A query whose binding has the file `bundle` as its `caBundle`, and `more`.
fn trusting(bundle: &str, more: &str) -> Case {
    let case = viewing("SELECT 7 AS n", "{name: n, type: integer}");
    let bundle = fs::read_to_string(folder().join(bundle)).unwrap();
    case.edit("data/cabs-a/party.yaml", &authority(), &format!("caBundle: {bundle:?}, {more}"));
    case
}

const SELF_SIGNED: &str = "openssl req -x509 -key tls.key -subj /CN=db -out $0";

#[test]
fn a_certificate_with_no_name_is_taken_from_its_own_authority_on_request() {
    let signed = certificate(&format!("{SELF_SIGNED} -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"));
    let _showing = Showing::new(&signed);
    trusting("ca.crt", "").is_refused("set `verify: ca`");
    assert_eq!(trusting("ca.crt", "verify: ca").answer(), "n\n7\n");
    trusting(&certificate(SELF_SIGNED), "verify: ca").is_refused("UnknownIssuer");
}

#[test]
fn a_self_made_certificate_is_taken_if_it_is_the_one_in_the_bundle() {
    let with_no_extension = "openssl req -new -key tls.key -subj /CN=db | openssl x509 -req -signkey tls.key -out $0";
    for script in [SELF_SIGNED, with_no_extension] {
        let (own, other) = (certificate(script), certificate(script));
        let _showing = Showing::new(&own);
        assert_eq!(trusting(&own, "verify: ca").answer(), "n\n7\n");
        trusting(&other, "verify: ca").is_refused("invalid peer certificate");
    }
    let own = certificate(SELF_SIGNED);
    let _showing = Showing::new(&own);
    trusting(&own, "").is_refused("put the server's own certificate in `caBundle`, and set `verify: ca`");
}

#[test]
fn a_certificate_in_the_bundle_still_expires() {
    let key = rcgen::KeyPair::from_pem(&fs::read_to_string(folder().join("tls.key")).unwrap()).unwrap();
    let mut expired = rcgen::CertificateParams::default();
    expired.not_after = rcgen::date_time_ymd(2020, 1, 1);
    fs::write(folder().join("expired.crt"), expired.self_signed(&key).unwrap().pem()).unwrap();
    let _showing = Showing::new("expired.crt");
    trusting("expired.crt", "verify: ca").is_refused("Expired");
}
