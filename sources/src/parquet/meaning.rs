//! What a Parquet column's values mean, where its Arrow type does not tell.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringArray, TimestampMicrosecondArray};
use arrow::datatypes::{DataType, TimestampMicrosecondType};
use conclave_compiler::Type;
use datafusion::parquet::basic::{LogicalType, Type as Physical};
use datafusion::parquet::schema::types::Type as Stored;

use super::convert::convert;
use crate::check::Flaw;
use crate::request::Excess;
use crate::zone::Zone;

#[derive(Clone, Copy)]
pub enum Meaning {
    Plain,
    /// Sixteen bytes that are read as their usual text.
    Uuid,
    /// Times as the clocks of this zone showed them.
    Local(Zone),
}

impl Meaning {
    /// Of a column that Parquet has as `stored` and Arrow as `decoded`. `zone` is that of times which have none.
    pub fn of(stored: &Stored, decoded: &DataType, zone: Zone) -> Self {
        match decoded {
            DataType::Dictionary(_, values) => Self::of(stored, values, zone),
            DataType::FixedSizeBinary(16) if stored.get_basic_info().logical_type_ref() == Some(&LogicalType::Uuid) => {
                Self::Uuid
            }
            DataType::Timestamp(_, None) | DataType::Date32 | DataType::Date64
                if zone != Zone::UTC && !is_int96(stored) =>
            {
                Self::Local(zone)
            }
            _ => Self::Plain,
        }
    }

    /// `array` as `ty`. A type that cannot be converted is refused even in an empty array.
    pub fn read(self, array: &ArrayRef, ty: Type, excess: Excess) -> Result<ArrayRef, Flaw> {
        match (self, array.as_fixed_size_binary_opt()) {
            (Self::Uuid, Some(ids)) if ty.is_text() => {
                Ok(Arc::new(ids.iter().map(|id| id.map(uuid)).collect::<StringArray>()))
            }
            (Self::Local(zone), _) if ty == Type::Timestamp => in_utc(&convert(array, ty, excess)?, zone),
            _ => convert(array, ty, excess),
        }
    }
}

/// Whether a column has the timestamps that Spark writes by default. They are in UTC, and do not say so.
pub fn is_int96(stored: &Stored) -> bool {
    stored.is_primitive() && stored.get_physical_type() == Physical::INT96
}

/// In lower case and with hyphens, as PostgreSQL and most others write it.
fn uuid(bytes: &[u8]) -> String {
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|group| hex::encode(&bytes[group])).join("-")
}

fn in_utc(local: &dyn Array, zone: Zone) -> Result<ArrayRef, Flaw> {
    let instant = |(row, time): (usize, Option<i64>)| {
        time.map(|time| zone.to_utc(time)).transpose().map_err(|is| Flaw::of(local, row, is))
    };
    let instants = local.as_primitive::<TimestampMicrosecondType>().iter().enumerate().map(instant);
    Ok(Arc::new(instants.collect::<Result<TimestampMicrosecondArray, _>>()?))
}
