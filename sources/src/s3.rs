//! A place in S3: its objects listed, read in ranges, or written.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use conclave_job::Bucket;
use futures::TryStreamExt;
use object_store::aws::AmazonS3Builder;
use object_store::buffered::BufWriter;
use object_store::path::Path as Key;
use object_store::{Certificate, ClientOptions, GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt, RetryConfig};
use tokio::io::{AsyncWriteExt, BufReader};

use crate::network::{authorities, wait, with_causes};

/// With at most 10,000 parts, an object may have 160 GiB.
const PART_BYTES: usize = 16 << 20;

#[derive(Clone)]
pub struct Place {
    store: Arc<dyn ObjectStore>,
    key: Key,
}

/// One version of an object.
#[derive(Clone)]
pub struct Object {
    store: Arc<dyn ObjectStore>,
    listed: ObjectMeta,
}

/// How messages name `bucket`.
pub fn url(bucket: &Bucket) -> PathBuf {
    format!("s3://{}/{}", bucket.location.bucket, bucket.location.path.trim_matches('/')).into()
}

impl Place {
    pub fn new(Bucket { location, secret }: &Bucket) -> io::Result<Self> {
        let mut builder = match secret {
            Some(secret) => {
                let keys = AmazonS3Builder::new()
                    .with_access_key_id(secret.read("AWS_ACCESS_KEY_ID")?)
                    .with_secret_access_key(secret.read("AWS_SECRET_ACCESS_KEY")?);
                match secret.read("AWS_SESSION_TOKEN") {
                    Err(error) if error.kind() == ErrorKind::NotFound => keys,
                    token => keys.with_token(token?),
                }
            }
            None => AmazonS3Builder::from_env(),
        };
        // The default limit is on a whole request, which a large part on a slow link would pass.
        let mut client = ClientOptions::new().with_timeout(Duration::from_secs(300)).with_no_system_certificates(true);
        for authority in authorities(location.ca_bundle.as_deref())? {
            client = client.with_root_certificate(Certificate::from_der(&authority).map_err(explain)?);
        }
        if let Some(endpoint) = &location.endpoint {
            client = client.with_allow_http(endpoint.starts_with("http://"));
            builder = builder.with_endpoint(endpoint.trim_end_matches('/'));
        }
        if let Some(region) = &location.region {
            builder = builder.with_region(region);
        }
        let builder = builder.with_bucket_name(&location.bucket).with_client_options(client);
        let store = builder.with_retry(RetryConfig::default()).build().map_err(explain)?;
        let key = Key::parse(location.path.trim_matches('/')).map_err(io::Error::other)?;
        Ok(Self { store: Arc::new(store), key })
    }

    /// The object at this place, or else all below it in order, each with the parts of its key from here on.
    pub fn list(&self) -> io::Result<Vec<(Vec<String>, Object)>> {
        let Self { store, key } = self.clone();
        wait(async move {
            let object = |listed| Object { store: store.clone(), listed };
            if !key.as_ref().is_empty() {
                use object_store::Error::{NotFound, PermissionDenied, Unauthenticated};
                match store.head(&key).await {
                    Ok(listed) if listed.size > 0 => return Ok(vec![(Vec::new(), object(listed))]),
                    // The answer to a HEAD has no body. If something is wrong, the listing will say what.
                    Ok(_) | Err(NotFound { .. } | PermissionDenied { .. } | Unauthenticated { .. }) => {}
                    Err(error) => return Err(explain(error)),
                }
            }
            let mut all: Vec<ObjectMeta> = store.list(Some(&key)).try_collect().await.map_err(explain)?;
            all.sort_by(|a, b| a.location.cmp(&b.location));
            let below = |listed: ObjectMeta| {
                let parts: Vec<_> = listed.location.prefix_match(&key)?.map(|part| part.as_ref().to_owned()).collect();
                (!parts.is_empty()).then(|| (parts, object(listed)))
            };
            Ok(all.into_iter().filter_map(below).collect())
        })
    }

    /// Stores each file here under its own name, and then `_SUCCESS`, by which readers know that all are there.
    pub fn upload(&self, files: Vec<PathBuf>) -> io::Result<()> {
        let Self { store, key } = self.clone();
        wait(async move {
            let inside = |name: &str| Key::parse(format!("{key}/{name}")).map_err(io::Error::other);
            for path in files {
                let target = inside(&path.file_name().unwrap_or_default().to_string_lossy())?;
                let mut file = BufReader::with_capacity(1 << 20, tokio::fs::File::open(&path).await?);
                let mut writer = BufWriter::with_capacity(store.clone(), target, PART_BYTES).with_max_concurrency(2);
                if let Err(error) = tokio::io::copy_buf(&mut file, &mut writer).await {
                    // Parts that stay behind are no object, and the first error is the one to tell.
                    let _ = writer.abort().await;
                    return Err(explain(error));
                }
                writer.shutdown().await.map_err(explain)?;
            }
            store.put(&inside("_SUCCESS")?, Bytes::new().into()).await.map(drop).map_err(explain)
        })
    }
}

impl Object {
    pub fn size(&self) -> u64 {
        self.listed.size
    }

    /// These bytes, if the object is still what was listed: all scans of a stage must see the same rows.
    pub fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        let Self { store, listed } = self.clone();
        wait(async move {
            let changed = || io::Error::other("the object changed while it was being read");
            let if_match = listed.e_tag.clone().filter(|tag| !tag.trim_matches('"').is_empty());
            let options = GetOptions { range: Some(range.clone().into()), if_match, ..GetOptions::default() };
            let bytes = match store.get_opts(&listed.location, options).await {
                Ok(got) if got.meta.size == listed.size => got.bytes().await.map_err(explain)?,
                Ok(_) | Err(object_store::Error::Precondition { .. }) => return Err(changed()),
                Err(error) => return Err(explain(error)),
            };
            if bytes.len() as u64 == range.end - range.start { Ok(bytes) } else { Err(changed()) }
        })
    }
}

/// Of a store's refusal, only the code is kept: the rest may quote the request, with its key and token.
fn explain(error: impl std::error::Error + 'static) -> io::Error {
    let text = with_causes(&error);
    let code = text.split_once("<Code>").and_then(|(_, rest)| rest.split_once('<')).map(|(code, _)| code);
    let advice = |code: &str| match code {
        "NoSuchBucket" => "there is no such bucket",
        "NoSuchKey" => "there is no such object",
        "InvalidAccessKeyId" | "SignatureDoesNotMatch" | "InvalidToken" => "the credentials are wrong",
        "ExpiredToken" => "the credentials have expired",
        "AccessDenied" => "these credentials do not allow it",
        "AuthorizationHeaderMalformed" | "PermanentRedirect" => "check `region` and `endpoint`",
        _ => "the store refused",
    };
    io::Error::other(match code {
        Some(code) => format!("{} ({code})", advice(code)),
        None => text.split('<').next().unwrap_or_default().to_owned(),
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_refusal_is_told_without_the_request_that_it_quotes() {
        let body = "403: <Error><Code>SignatureDoesNotMatch</Code><AWSAccessKeyId>AKIA1</AWSAccessKeyId></Error>";
        let told = super::explain(std::io::Error::other(body)).to_string();
        assert_eq!(told, "the credentials are wrong (SignatureDoesNotMatch)");
    }
}
