//! What a failed request is told as, and whether it is an outage.

use std::error::Error;
use std::io;

use object_store::client::HttpError;

use crate::network::with_causes;
use crate::outage::{causes, is_disagreement, outage};

/// The statuses by which a store, or a proxy before it, says that it is busy or unwell.
const PASSING: [&str; 6] = ["408", "429", "500", "502", "503", "504"];
const NEEDS_CHECKSUM: &str = "the bucket needs a checksum with each upload";

/// Whether this is how [`explain`] tells a demand for a checksum.
pub fn needs_checksum(error: &io::Error) -> bool {
    error.to_string().starts_with(NEEDS_CHECKSUM)
}

/// Of a store's refusal, only the code is kept: the rest may quote the request, with its key and token.
pub fn explain(error: impl Error + 'static) -> io::Error {
    let text = with_causes(&error);
    let code = text.split_once("<Code>").and_then(|(_, rest)| rest.split_once('<')).map(|(code, _)| code);
    let advice = |code: &str| match code {
        "NoSuchBucket" => "there is no such bucket",
        "NoSuchKey" => "there is no such object",
        "InvalidAccessKeyId" | "SignatureDoesNotMatch" | "InvalidToken" => "the credentials are wrong",
        "ExpiredToken" => "the credentials have expired",
        "AccessDenied" => "these credentials do not allow it",
        "AuthorizationHeaderMalformed" | "PermanentRedirect" => "check `region` and `endpoint`",
        "InvalidRequest" | "MissingContentMD5" if text.to_lowercase().contains("content-md5") => NEEDS_CHECKSUM,
        _ => "the store refused",
    };
    let told = match code {
        Some(code) => format!("{} ({code})", advice(code)),
        None => text.split('<').next().unwrap_or_default().to_owned(),
    };
    // The client's type for a status is private, so that is read from its words.
    let status = text.split_once("non-2xx status code: ").and_then(|(_, rest)| rest.get(..3));
    let is_busy = status.is_some_and(|status| PASSING.contains(&status))
        || matches!(code, Some("InternalError" | "RequestTimeout" | "SlowDown"));
    let is_broken = causes(&error).any(|cause| cause.is::<HttpError>()) && !is_disagreement(&error);
    if is_busy || is_broken { outage(told) } else { io::Error::other(told) }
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
