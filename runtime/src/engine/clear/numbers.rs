//! Whole numbers in Arrow arrays of 64, 128 or 256 bits. An array of one row may stand for a constant.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, ArrowNativeTypeOp, ArrowPrimitiveType, AsArray, BooleanArray, Decimal256Array, PrimitiveArray,
    Scalar, StringArray,
};
use arrow::compute::kernels::cmp;
use arrow::compute::{binary, cast, or};
use arrow::datatypes::{DataType, Decimal128Type, Decimal256Type, Int64Type, i256};
use conclave_compiler::plan::{Op, Shape};
use conclave_compiler::{Type, literal};
use conclave_exact::{BigInt, Range, Rounding};

use crate::engine::Result;

pub const WIDE: DataType = DataType::Decimal128(38, 0);
pub const WIDEST: DataType = DataType::Decimal256(76, 0);

/// The narrowest storage for a range, with a bit to spare so that no negation overflows.
pub fn storage_for(range: &Range) -> DataType {
    match range.magnitude().bits() {
        ..=63 => DataType::Int64,
        64..=127 => WIDE,
        _ => WIDEST,
    }
}

/// How the cleartext engine stores values.
pub fn storage(shape: &Shape) -> DataType {
    match shape.ty {
        Type::Boolean => DataType::Boolean,
        Type::Varchar { .. } => DataType::Utf8,
        _ => storage_for(&shape.range),
    }
}

/// The same digits in another type, whatever its scale. They are cut if they do not fit.
pub fn convert(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    use DataType::*;
    let (wide, widest) = (|| array.as_primitive::<Decimal128Type>(), || array.as_primitive::<Decimal256Type>());
    let narrow = || array.as_primitive::<Int64Type>();
    Ok(match (array.data_type(), to) {
        (from, _) if from == to => array.clone(),
        (Decimal128(..), Decimal128(..)) => Arc::new(wide().clone().with_data_type(to.clone())),
        (Decimal256(..), Decimal256(..)) => Arc::new(widest().clone().with_data_type(to.clone())),
        (Int64, Decimal128(..)) => Arc::new(narrow().unary::<_, Decimal128Type>(i128::from).with_data_type(to.clone())),
        (Int64, Decimal256(..)) => Arc::new(narrow().unary::<_, Decimal256Type>(i256::from).with_data_type(to.clone())),
        (Decimal128(..), Decimal256(..)) => {
            Arc::new(wide().unary::<_, Decimal256Type>(i256::from_i128).with_data_type(to.clone()))
        }
        (Decimal256(..), Decimal128(..)) => {
            Arc::new(widest().unary::<_, Decimal128Type>(i256::as_i128).with_data_type(to.clone()))
        }
        (Decimal128(..), Int64) => Arc::new(wide().unary::<_, Int64Type>(|value| value as i64)),
        (Decimal256(..), Int64) => Arc::new(widest().unary::<_, Int64Type>(|value| value.as_i128() as i64)),
        (Int64, _) | (_, Int64) => cast(array, to)?,
        _ => convert(&convert(array, &Int64)?, to)?,
    })
}

fn to_widest(value: &BigInt) -> i256 {
    let mut bytes = value.to_signed_bytes_le();
    bytes.resize(32, if *value < BigInt::ZERO { 0xff } else { 0 });
    i256::from_le_bytes(bytes.first_chunk().copied().unwrap_or_default())
}

/// Numbers of any size, which is slow.
pub fn to_big(array: &ArrayRef) -> Result<Vec<Option<BigInt>>> {
    let widest = convert(array, &WIDEST)?;
    Ok(widest
        .as_primitive::<Decimal256Type>()
        .iter()
        .map(|value| Some(BigInt::from_signed_bytes_le(&value?.to_le_bytes())))
        .collect())
}

/// Each value as a cast to text gives it.
pub fn spelt(array: &ArrayRef, ty: Type) -> Result<StringArray> {
    Ok(to_big(array)?.into_iter().map(|value| Some(literal::format(&value?, ty))).collect())
}

pub fn from_big(values: impl IntoIterator<Item = Option<BigInt>>) -> ArrayRef {
    Arc::new(
        values
            .into_iter()
            .map(|value| value.as_ref().map(to_widest))
            .collect::<Decimal256Array>()
            .with_data_type(WIDEST),
    )
}

pub fn constant(value: &BigInt, storage: &DataType) -> Result<ArrayRef> {
    convert(&from_big([Some(value.clone())]), storage)
}

/// Whether each value lies outside the limits.
pub fn outside(array: &ArrayRef, limits: &Range) -> Result<BooleanArray> {
    let limits = limits.within(&Range::signed(array.data_type().primitive_width().unwrap_or(8) * 8));
    let end = |end: &BigInt| constant(end, array.data_type()).map(Scalar::new);
    Ok(or(&cmp::lt(array, &end(limits.low())?)?, &cmp::gt(array, &end(limits.high())?)?)?)
}

fn each_pair<T: ArrowPrimitiveType>(
    a: &ArrayRef,
    b: &ArrayRef,
    operation: impl Fn(T::Native, T::Native) -> T::Native,
) -> Result<ArrayRef> {
    let (x, y) = (a.as_primitive::<T>(), b.as_primitive::<T>());
    let result: PrimitiveArray<T> = match (x.values().as_ref(), y.values().as_ref()) {
        (_, &[y]) if b.is_valid(0) => x.unary(|x| operation(x, y)),
        (&[x], _) if a.is_valid(0) => y.unary(|y| operation(x, y)),
        _ if x.len() != y.len() => PrimitiveArray::new_null(1),
        _ => binary(x, y, operation)?,
    };
    Ok(Arc::new(result.with_data_type(a.data_type().clone())))
}

/// A sum, a difference or a product. It is computed modulo the size of `storage`, which is exact as the result fits.
pub fn arithmetic(op: &Op, a: &ArrayRef, b: &ArrayRef, storage: &DataType) -> Result<ArrayRef> {
    fn typed<T: ArrowPrimitiveType>(op: &Op, a: &ArrayRef, b: &ArrayRef) -> Result<ArrayRef> {
        match op {
            Op::Add => each_pair::<T>(a, b, T::Native::add_wrapping),
            Op::Subtract => each_pair::<T>(a, b, T::Native::sub_wrapping),
            _ => each_pair::<T>(a, b, T::Native::mul_wrapping),
        }
    }
    let (a, b) = (convert(a, storage)?, convert(b, storage)?);
    match storage {
        DataType::Int64 => typed::<Int64Type>(op, &a, &b),
        DataType::Decimal128(..) => typed::<Decimal128Type>(op, &a, &b),
        _ => typed::<Decimal256Type>(op, &a, &b),
    }
}

/// The quotients of two arrays of one length, both of which `storage` holds.
pub fn divide(rounding: Rounding, a: &ArrayRef, b: &ArrayRef, storage: &DataType) -> Result<ArrayRef> {
    fn typed<T: ArrowPrimitiveType<Native: num_integer::Integer + num_traits::Signed>>(
        rounding: Rounding,
        a: &ArrayRef,
        b: &ArrayRef,
    ) -> ArrayRef {
        let quotients = a.as_primitive::<T>().iter().zip(b.as_primitive::<T>()).map(|(a, b)| rounding.divide(&a?, &b?));
        Arc::new(quotients.collect::<PrimitiveArray<T>>().with_data_type(a.data_type().clone()))
    }
    let (a, b) = (convert(a, storage)?, convert(b, storage)?);
    Ok(match storage {
        DataType::Int64 => typed::<Int64Type>(rounding, &a, &b),
        DataType::Decimal128(..) => typed::<Decimal128Type>(rounding, &a, &b),
        _ => from_big(to_big(&a)?.into_iter().zip(to_big(&b)?).map(|(a, b)| rounding.divide(&a?, &b?))),
    })
}
