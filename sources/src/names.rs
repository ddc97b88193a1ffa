//! Finds declared columns among a file's.

use conclave_compiler::Column;
use datafusion::scalar::ScalarValue;

use super::check::quoted;
use super::files::DataFile;
use super::request::Request;
use super::{check, text};
use crate::Fault;
use crate::text::Rules;
use crate::zone::Zone;

/// Where one file keeps a column.
pub(super) enum Origin {
    /// At this position among its own columns.
    Stored(usize),
    /// In the name of a `key=value` folder above it.
    Folder(ScalarValue),
}

/// The positions in `names` that stand for `column`: those with its name in any case, or else those that differ from
/// it in spaces, hyphens and underscores alone and are no other declared column's name. None stands for two: declared
/// under many spellings with falling bounds, a column would tell its largest value by the name in the message.
pub(super) fn positions(request: &Request, column: &Column, names: &[String]) -> Vec<usize> {
    let folded = |name: &str| name.trim().to_lowercase();
    let joined = |name: &str| folded(name).replace(|c: char| c.is_whitespace() || c == '_' || c == '-', "");
    let named = || (0..names.len()).filter(|&at| !names[at].is_empty());
    let those = |matches: &dyn Fn(&str) -> bool| named().filter(|&at| matches(&names[at])).collect::<Vec<_>>();
    let (exact, loose) = (folded(&column.name), joined(&column.name));
    let same = those(&|name| folded(name) == exact);
    let declared = |name: &str| {
        request.declarations().iter().chain(&request.table.columns).any(|other| folded(&other.name) == folded(name))
    };
    let is_a_rival = |other: &Column| {
        let name = folded(&other.name);
        name != exact && joined(&name) == loose && those(&|stored| folded(stored) == name).is_empty()
    };
    if same.is_empty() && !request.table.columns.iter().any(is_a_rival) {
        those(&|name| joined(name) == loose && !declared(name))
    } else {
        same
    }
}

/// The position of `column` among the `names` of a server's table, or what is wrong.
pub fn find_column(request: &Request, column: &Column, names: &[String]) -> Result<usize, String> {
    match positions(request, column, names)[..] {
        [position] => Ok(position),
        [] => Err(format!("the table has no such column; it has {}", some_of(names))),
        _ => Err("the table has more than one column of this name".into()),
    }
}

pub(super) fn some_of(names: &[String]) -> String {
    names.iter().take(50).map(|name| quoted(name)).collect::<Vec<_>>().join(", ")
}

/// Where `file`, whose own columns are `names`, keeps each requested column.
pub(super) fn locate(request: &Request, file: &DataFile, names: &[String], zone: Zone) -> Result<Vec<Origin>, Fault> {
    let rules = Rules { excess: request.excess, zone };
    let origin = |column: &Column| {
        let fault = |problem: String| request.mismatch(column, file.path.display(), problem);
        match (&positions(request, column, names)[..], &positions(request, column, &file.keys)[..]) {
            (&[position], _) => Ok(Origin::Stored(position)),
            ([], &[key]) => {
                let array = text::constant(column.ty, file.values[key].as_deref(), rules)
                    .and_then(|array| check::check(column, &array).map(|()| array))
                    .map_err(|flaw| fault(format!("in the folder's name, {}", flaw.problem)))?;
                Ok(Origin::Folder(ScalarValue::try_from_array(&array, 0)?))
            }
            ([], []) => Err(fault(format!(
                "the file has no such column; it has {}; rename it there or in the query",
                some_of(names)
            ))),
            _ => Err(fault("the file has more than one column of this name".into())),
        }
    };
    request.columns.iter().map(origin).collect()
}
