//! The store and its client, over real sockets.

use conclave_job::store::{self, StoreError, Stored, Upload};
use tempfile::TempDir;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;

const KEY: [u8; 32] = [7; 32];

struct Running {
    folder: TempDir,
    upload: String,
    read: String,
    /// What uploads trust.
    certificate: Option<String>,
}

impl Running {
    async fn start() -> Self {
        let folder = TempDir::new().unwrap();
        let ports = tokio::try_join!(TcpListener::bind("127.0.0.1:0"), TcpListener::bind("127.0.0.1:0")).unwrap();
        let [upload, read] = [&ports.0, &ports.1].map(|port| port.local_addr().unwrap().to_string());
        tokio::spawn(serve(folder.path().join("results"), UploadKey::new(&KEY).unwrap(), ports.0, ports.1));
        Self { folder, upload, read, certificate: Some(UploadKey::new(&KEY).unwrap().certificate().unwrap()) }
    }

    /// Uploads to the query `q`, with the token of `token_for`. An output with no text has no file.
    async fn send(&self, token_for: &str, outputs: &[(&str, Option<&str>)]) -> Result<(), StoreError> {
        let files = TempDir::new_in(self.folder.path())?;
        let token = files.path().join("token");
        std::fs::write(&token, UploadKey::new(&KEY).unwrap().token(token_for, "d"))?;
        let file = |(index, (name, text)): (usize, &(&str, Option<&str>))| {
            let path = files.path().join(index.to_string());
            text.inspect(|text| std::fs::write(&path, text).unwrap());
            ((*name).to_owned(), path)
        };
        let (address, certificate) = (self.upload.clone(), self.certificate.clone());
        let upload = Upload { address, query: "q".into(), digest: "d".into(), token, certificate };
        upload.send(&outputs.iter().enumerate().map(file).collect::<Vec<_>>()).await
    }
}

async fn get(address: &str, path: &str) -> Result<String, u16> {
    match store::get(TcpStream::connect(address).await.unwrap(), path).await {
        Ok(body) => Ok(String::from_utf8(body.collect().await.unwrap().to_bytes().into()).unwrap()),
        Err(StoreError::Refused(status)) => Err(status.as_u16()),
        Err(error) => panic!("{error}"),
    }
}

#[tokio::test]
async fn results_appear_together_and_never_change() {
    let store = Running::start().await;
    store.send("q", &[("one", Some("half")), ("two", None)]).await.unwrap_err();
    assert_eq!(get(&store.read, "/q").await, Err(404));
    assert_eq!(get(&store.read, "/q/d/one").await, Err(404));

    let long = "x\n".repeat(500_000);
    store.send("q", &[("one", Some(&long)), ("two", Some("y\n"))]).await.unwrap();
    store.send("q", &[("one", Some("other")), ("two", Some("other"))]).await.unwrap();
    let listed: Vec<Stored> = serde_json::from_str(&get(&store.read, "/q").await.unwrap()).unwrap();
    assert_eq!(listed, [Stored { digest: "d".into(), outputs: vec!["one".into(), "two".into()] }]);
    assert!(get(&store.read, "/q/d/one").await == Ok(long));
}

#[tokio::test]
async fn a_token_is_good_for_one_query_and_for_no_reading() {
    let store = Running::start().await;
    let refused = store.send("another", &[("one", Some(&"x\n".repeat(2_000_000)))]).await;
    assert!(matches!(refused, Err(StoreError::Refused(StatusCode::FORBIDDEN))), "{refused:?}");
    store.send("q", &[("one", Some("x\n"))]).await.unwrap();
    assert_eq!(get(&store.upload, "/q/d/one").await, Err(403));
}

#[tokio::test]
async fn a_name_cannot_lead_out_of_the_folder() {
    let store = Running::start().await;
    for path in ["/..", "/../results/q", "/.staging", "/q/%2e%2e/x", "//"] {
        assert_eq!(get(&store.read, path).await, Err(400), "{path}");
    }
}

#[tokio::test]
async fn deleting_takes_its_own_token_and_the_read_port() {
    let (store, key) = (Running::start().await, UploadKey::new(&KEY).unwrap());
    let delete = async |address: &str, token: String| match store::delete(
        TcpStream::connect(address).await.unwrap(),
        "q",
        &token,
    )
    .await
    {
        Ok(()) => 200,
        Err(StoreError::Refused(status)) => status.as_u16(),
        Err(error) => panic!("{error}"),
    };
    store.send("q", &[("one", Some("x\n"))]).await.unwrap();
    assert_eq!(delete(&store.read, key.token("q", "d")).await, 403);
    assert_eq!(delete(&store.upload, key.delete_token()).await, 403);
    assert_eq!(get(&store.read, "/q/d/one").await.as_deref(), Ok("x\n"));

    assert_eq!(delete(&store.read, key.delete_token()).await, 200);
    assert_eq!(get(&store.read, "/q").await, Err(404));
    let left = std::fs::read_dir(store.folder.path().join("results")).unwrap().map(|entry| entry.unwrap().file_name());
    assert_eq!(Vec::from_iter(left), [".staging"]);
    assert_eq!(delete(&store.read, key.delete_token()).await, 404);
}

/// All that an upload of the one row `MARKER` sends through a relay.
async fn overhear(mut store: Running) -> String {
    let relay = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let behind = std::mem::replace(&mut store.upload, relay.local_addr().unwrap().to_string());
    let mut heard = Vec::new();
    let listen = async {
        loop {
            let (mut from_pod, mut to_pod) = relay.accept().await.unwrap().0.into_split();
            let (mut from_store, mut to_store) = TcpStream::connect(&behind).await.unwrap().into_split();
            tokio::spawn(async move { tokio::io::copy(&mut from_store, &mut to_pod).await });
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = from_pod.read(&mut buffer).await {
                heard.extend(&buffer[..count]);
                to_store.write_all(&buffer[..count]).await.ok();
            }
        }
    };
    tokio::select! {
        () = listen => {}
        sent = store.send("q", &[("one", Some("MARKER\n"))]) => sent.unwrap(),
    }
    assert_eq!(get(&store.read, "/q/d/one").await.as_deref(), Ok("MARKER\n"));
    String::from_utf8_lossy(&heard).into_owned()
}

#[tokio::test]
async fn only_the_pod_of_an_older_release_sends_its_rows_and_token_in_the_clear() {
    let heard = overhear(Running::start().await).await;
    assert!(!heard.contains("MARKER") && !heard.contains("Bearer"), "{heard}");
    let heard = overhear(Running { certificate: None, ..Running::start().await }).await;
    assert!(heard.contains("MARKER") && heard.contains("Bearer"), "{heard}");
}

#[tokio::test]
async fn nothing_is_sent_to_a_store_with_another_key() {
    let certificate = Some(UploadKey::new(&[8; 32]).unwrap().certificate().unwrap());
    let store = Running { certificate, ..Running::start().await };
    let refused = store.send("q", &[("one", Some("x\n"))]).await;
    assert!(matches!(refused, Err(StoreError::Impostor)), "{refused:?}");
}
