//! The arguments by which a command names a party's namespace, and an object in it.

use anyhow::Result;
use clap::Args;
use conclave_operator::client::Party;

#[derive(Args)]
pub struct Place {
    /// The kubeconfig context [default: the current one]
    #[arg(long)]
    context: Option<String>,
    /// The party's namespace [default: the context's]
    #[arg(short, long)]
    namespace: Option<String>,
}

impl Place {
    pub async fn find(self) -> Result<Party> {
        Party::find(self.context, self.namespace).await
    }
}

pub fn object_name(text: &str) -> Result<String, &'static str> {
    let is_plain = text.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-' | b'.'));
    let fits = text.len() <= 63 && text.starts_with(|first: char| first.is_alphanumeric());
    (is_plain && fits)
        .then(|| text.to_owned())
        .ok_or("a name has up to 63 lower-case letters, digits, hyphens and dots")
}
