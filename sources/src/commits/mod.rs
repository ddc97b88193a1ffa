//! Leaves out the files that their writer never committed, or has replaced.
//!
//! Most writers give a file its name only once their job has succeeded. Two write in place, and note elsewhere which
//! files count: Spark's `stream`s, and jobs on `databricks`.

mod databricks;
mod stream;

use std::path::Path;

use self::databricks::Markers;
pub use self::databricks::is_marker;
pub use self::stream::STREAM_LOG;
use self::stream::Streams;
use crate::Fault;
use crate::files::Entry;
use crate::request::Request;
use crate::warnings::warn;

/// The data files among those that `list` gives, which includes logs and markers.
pub fn committed(
    request: &Request,
    root: &Path,
    list: impl Fn() -> Result<Vec<Entry>, Fault>,
) -> Result<Vec<Entry>, Fault> {
    let mut entries = list()?;
    let streams = Streams::read(request, &entries)?;
    if !streams.is_empty() {
        // A stream that is running may have committed files that the listing had passed by then.
        entries = list()?;
    }
    let markers = Markers::read(request, &entries)?;
    entries
        .retain(|entry| !is_marker(entry.name_and_folders().0) && !entry.parts.iter().any(|part| part == STREAM_LOG));
    streams.are_whole(request, &entries)?;

    let (kept, left_out): (Vec<_>, Vec<_>) =
        entries.into_iter().partition(|entry| streams.allow(entry) && markers.allow(entry));
    if let Some(first) = left_out.first() {
        let (root, count, first) = (root.display(), left_out.len(), first.path.display());
        warn(format_args!(
            "{root}: files that were never committed, or were replaced, are left out: {count}, as {first}"
        ));
    }
    Ok(kept)
}
