//! A place in S3, with its objects listed and read in ranges. `upload` writes them, and `errors` words what fails.

mod errors;
mod upload;

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use conclave_job::Bucket;
use futures::TryStreamExt;
use object_store::aws::AmazonS3Builder;
use object_store::path::Path as Key;
use object_store::{Certificate, ClientOptions, GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt, RetryConfig};

use self::errors::explain;
use crate::network::{authorities, wait};
use crate::outage::{Patience, SILENCE, is_outage, outage};

#[derive(Clone)]
pub struct Place {
    /// What clients are made from. Those that write differ from `store`, which reads.
    builder: AmazonS3Builder,
    options: ClientOptions,
    store: Arc<dyn ObjectStore>,
    key: Key,
    name: String,
    patience: Patience,
}

/// One version of an object.
#[derive(Clone)]
pub struct Object {
    place: Arc<Place>,
    listed: ObjectMeta,
    /// What ended a read, if an outage did. Decoders keep no more of an error than its text.
    outage: Arc<OnceLock<String>>,
}

/// How messages name `bucket`.
pub fn url(bucket: &Bucket) -> PathBuf {
    format!("s3://{}/{}", bucket.location.bucket, bucket.location.path.trim_matches('/')).into()
}

impl Place {
    pub fn new(bucket @ Bucket { location, secret }: &Bucket) -> io::Result<Self> {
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
        let mut options = ClientOptions::new().with_timeout_disabled().with_no_system_certificates(true);
        for authority in authorities(location.ca_bundle.as_deref())? {
            options = options.with_root_certificate(Certificate::from_der(&authority).map_err(explain)?);
        }
        if let Some(endpoint) = &location.endpoint {
            options = options.with_allow_http(endpoint.starts_with("http://"));
            builder = builder.with_endpoint(endpoint.trim_end_matches('/'));
        }
        if let Some(region) = &location.region {
            builder = builder.with_region(region);
        }
        // The client's own retries bridge a moment, and resume a body that was cut. It tells nobody of them.
        let briefly = RetryConfig { max_retries: 3, retry_timeout: Duration::from_secs(2), ..RetryConfig::default() };
        let builder = builder.with_bucket_name(&location.bucket).with_retry(briefly);
        let store = builder.clone().with_client_options(options.clone().with_read_timeout(SILENCE)).build();
        let key = Key::parse(location.path.trim_matches('/')).map_err(io::Error::other)?;
        let (name, patience) = (url(bucket).display().to_string(), Patience::OF_A_STAGE);
        Ok(Self { builder, options, store: Arc::new(store.map_err(explain)?), key, name, patience })
    }

    #[must_use]
    pub fn with_patience(self, patience: Patience) -> Self {
        Self { patience, ..self }
    }

    /// The object at this place, or else all below it in order, each with the parts of its key from here on.
    pub fn list(&self) -> io::Result<Vec<(Vec<String>, Object)>> {
        let place = Arc::new(self.clone());
        wait(async move {
            let mut all = place.patience.retry(&place.name, || place.find()).await?;
            all.sort_by(|a, b| a.location.cmp(&b.location));
            let with_parts = |listed: ObjectMeta| {
                let parts = listed.location.prefix_match(&place.key)?.map(|part| part.as_ref().to_owned()).collect();
                Some((parts, Object { place: place.clone(), listed, outage: Arc::default() }))
            };
            Ok(all.into_iter().filter_map(with_parts).collect())
        })
    }

    async fn find(&self) -> io::Result<Vec<ObjectMeta>> {
        if !self.key.as_ref().is_empty() {
            use object_store::Error::{NotFound, PermissionDenied, Unauthenticated};
            match self.store.head(&self.key).await {
                Ok(listed) if listed.size > 0 => return Ok(vec![listed]),
                // The answer to a HEAD has no body. If something is wrong, the listing will say what.
                Ok(_) | Err(NotFound { .. } | PermissionDenied { .. } | Unauthenticated { .. }) => {}
                Err(error) => return Err(explain(error)),
            }
        }
        let all: Vec<ObjectMeta> = self.store.list(Some(&self.key)).try_collect().await.map_err(explain)?;
        Ok(all.into_iter().filter(|listed| listed.location != self.key).collect())
    }

    /// Whether this `folder` of the bucket holds anything, as far as the credentials show.
    pub fn has_folder(&self, folder: &Path) -> io::Result<bool> {
        let (place, key) = (self.clone(), Key::parse(folder.to_string_lossy()).map_err(io::Error::other)?);
        wait(async move {
            let first = || async { place.store.list(Some(&key)).try_next().await.map_err(explain) };
            match place.patience.retry(&place.name, first).await {
                Err(error) if is_outage(&error) => Err(error),
                first => Ok(first.is_ok_and(|first| first.is_some())),
            }
        })
    }
}

impl Object {
    pub fn size(&self) -> u64 {
        self.listed.size
    }

    /// These bytes, if the object is still what was listed: all scans of a stage must see the same rows.
    pub fn read(&self, range: Range<u64>) -> io::Result<Bytes> {
        let object = self.clone();
        let read =
            wait(async move { object.place.patience.retry(&object.place.name, || object.fetch(range.clone())).await });
        if let Some(error) = read.as_ref().err().filter(|error| is_outage(error)) {
            self.outage.get_or_init(|| error.to_string());
        }
        read
    }

    /// The outage that has ended a read, if one has.
    pub fn outage(&self) -> Option<io::Error> {
        self.outage.get().map(outage)
    }

    async fn fetch(&self, range: Range<u64>) -> io::Result<Bytes> {
        let changed = || io::Error::other("the object changed while it was being read");
        let if_match = self.listed.e_tag.clone().filter(|tag| !tag.trim_matches('"').is_empty());
        let options = GetOptions { range: Some(range.clone().into()), if_match, ..GetOptions::default() };
        let bytes = match self.place.store.get_opts(&self.listed.location, options).await {
            Ok(got) if got.meta.size == self.listed.size => got.bytes().await.map_err(explain)?,
            Ok(_) | Err(object_store::Error::Precondition { .. }) => return Err(changed()),
            Err(error) => return Err(explain(error)),
        };
        if bytes.len() as u64 == range.end - range.start { Ok(bytes) } else { Err(changed()) }
    }
}
