//! The functions that an owner computes.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use arrow::array::{
    Array, ArrayRef, AsArray, Decimal256Array, Float64Array, Int64Array, RecordBatch, StringArray, new_null_array,
};
use arrow::compute::{CastOptions, cast, cast_with_options, concat, is_null, like, nullif};
use arrow::datatypes::{DataType, Field, Float64Type, Schema, SchemaRef, i256};
use conclave_compiler::literal::{self, Template, capitalize, change_case, simple_case};
use conclave_compiler::plan::{Expr, Function};
use conclave_compiler::{MAX_LENGTH, Type};
use conclave_exact::BigInt;
use conclave_exact::real::Decimal;
use datafusion::common::DFSchema;
use datafusion::execution::FunctionRegistry;
use datafusion::logical_expr::col;
use datafusion::physical_plan::PhysicalExpr;
use datafusion::prelude::SessionContext;
use num_traits::ToPrimitive;
use sha2::{Digest, Sha256};

use super::numbers::{self, WIDEST, convert, from_big, outside, storage, to_big};
use crate::Fault;
use crate::engine::{Result, check_failed};

/// The call's value in each row, given its arguments in each row. A partial function is NULL where it has no result.
pub(super) fn call(function: Function, expr: &Expr, args: &[ArrayRef]) -> Result<ArrayRef> {
    let (rows, storage) = (args[0].len(), storage(expr.shape()));
    // A library that panics on some value has no result for it, like one that says so.
    let outcome = catch_unwind(AssertUnwindSafe(|| all_rows(function, expr, args)));
    match outcome.unwrap_or_else(|_| Err(Fault::internal("a function panicked"))) {
        Ok(values) => null_with_any_of(args, &convert(&values, &storage)?),
        Err(fault) if !function.is_partial() => {
            Err(check_failed(format!("{} has no result for some value", function.name())).with_detail(fault.private()))
        }
        Err(_) if rows == 1 => Ok(new_null_array(&storage, 1)),
        // One row fails a whole array, so halve it until that row is alone.
        Err(_) => {
            let part =
                |start, count| call(function, expr, &Vec::from_iter(args.iter().map(|arg| arg.slice(start, count))));
            Ok(concat(&[&part(0, rows / 2)?, &part(rows / 2, rows - rows / 2)?])?)
        }
    }
}

/// The plan takes every call to be NULL if an argument is, and a library may take NULL for a default.
fn null_with_any_of(args: &[ArrayRef], values: &ArrayRef) -> Result<ArrayRef> {
    let mut with_nulls = args.iter().filter(|arg| arg.null_count() > 0);
    with_nulls.try_fold(values.clone(), |values, arg| Ok(nullif(&values, &is_null(arg)?)?))
}

fn all_rows(function: Function, expr: &Expr, args: &[ArrayRef]) -> Result<ArrayRef> {
    let texts = || args[0].as_string::<i32>().iter();
    let spelt = |at: usize| numbers::spelt(&args[at], expr.args()[at].ty());
    Ok(match function {
        Function::Format => Arc::new(spelt(0)?),
        Function::Parse => from_big(texts().map(|text| literal::parse(text?, expr.ty()))),
        Function::ChangeCase { upper } => {
            Arc::new(texts().map(|text| Some(change_case(text?, upper))).collect::<StringArray>())
        }
        Function::SimpleCase { upper } => {
            Arc::new(texts().map(|text| Some(simple_case(text?, upper))).collect::<StringArray>())
        }
        Function::ToDate | Function::ToTimestamp => {
            let template = Template::new(expr.args()[1].as_text().unwrap_or_default()).map_err(Fault::internal)?;
            from_big(texts().map(|text| template.read(text?, expr.ty())))
        }
        Function::Encode(encoding) => Arc::new(texts().map(|text| encoding.apply(text?)).collect::<StringArray>()),
        Function::Exact(function) => {
            let columns = args.iter().map(to_big).collect::<Result<Vec<_>>>()?;
            from_big((0..args[0].len()).map(|row| {
                let decimal = |(column, arg): (&Vec<Option<BigInt>>, &Expr)| {
                    Some(Decimal { digits: column[row].clone()?, scale: arg.ty().scale() })
                };
                function
                    .of(&columns.iter().zip(expr.args()).map(decimal).collect::<Option<Vec<_>>>()?, expr.ty().scale())
            }))
        }
        Function::Hash => {
            Arc::new(texts().map(|text| text.map(hash)).collect::<Decimal256Array>().with_data_type(WIDEST))
        }
        Function::Draw => Arc::new(Int64Array::from_iter_values(rand::random_iter().take(args[0].len()))),
        Function::Like => Arc::new(like(&args[0], &args[1])?),
        Function::Named("initcap") => Arc::new(texts().map(|text| Some(capitalize(text?))).collect::<StringArray>()),
        Function::Named("repeat") => {
            // By its type, only the empty string is repeated more often than this.
            let times = |count: BigInt| count.clamp(BigInt::ZERO, MAX_LENGTH.into()).to_i64();
            let counts: Int64Array = to_big(&args[1])?.into_iter().map(|count| times(count?)).collect();
            fitted(&by_name("repeat", vec![args[0].clone(), Arc::new(counts)])?, expr)?
        }
        Function::Named(name) => fitted(&by_name(name, args.iter().map(plain).collect::<Result<_>>()?)?, expr)?,
        Function::Real(name) => {
            let real = |at: usize| -> Result<ArrayRef> {
                Ok(Arc::new(spelt(at)?.iter().map(|text| text?.parse().ok()).collect::<Float64Array>()))
            };
            let result = by_name(name, (0..args.len()).map(real).collect::<Result<_>>()?)?;
            let values = result.as_primitive::<Float64Type>().iter();
            from_big(values.map(|value| literal::parse(&format!("{:.60}", value?), expr.ty())))
        }
    })
}

/// The start of an argument's value in one row, for its owner's eyes alone.
pub(super) fn quoted(argument: &Expr, values: &ArrayRef, row: usize) -> Result<String> {
    const MAX_CHARACTERS: usize = 60;
    let text = match values.as_string_opt::<i32>() {
        Some(texts) => texts.value(row).to_owned(),
        None => literal::format(&to_big(&values.slice(row, 1))?.remove(0).unwrap_or_default(), argument.ty()),
    };
    let start: String = text.chars().take(MAX_CHARACTERS).collect();
    Ok(format!("`{start}{}`", if start.len() < text.len() { "…" } else { "" }))
}

fn hash(text: &str) -> i256 {
    let mut digest: [u8; 32] = Sha256::digest(text).into();
    digest[31] &= u8::MAX >> (256 - Function::HASH_BITS);
    i256::from_le_bytes(digest)
}

/// Text as it is, and whole numbers in 64 bits.
fn plain(array: &ArrayRef) -> Result<ArrayRef> {
    let to = if array.data_type().is_numeric() { &DataType::Int64 } else { array.data_type() };
    Ok(cast_with_options(array, to, &CastOptions { safe: false, ..CastOptions::default() })?)
}

/// A function's results, if they are all values of the call's type.
fn fitted(results: &ArrayRef, call: &Expr) -> Result<ArrayRef> {
    let results = cast(results, if call.ty().is_text() { &DataType::Utf8 } else { &DataType::Int64 })?;
    let fit = match call.ty() {
        Type::Varchar { length, ascii } => {
            let mut texts = results.as_string::<i32>().iter().flatten();
            texts.all(|text| {
                !text.contains('\0') && (!ascii || text.is_ascii()) && text.chars().count() <= length as usize
            })
        }
        _ => !outside(&results, call.range())?.has_true(),
    };
    if fit { Ok(results) } else { Err(check_failed(format!("a result is no {}", call.ty()))) }
}

/// DataFusion's function of this name on these arguments.
fn by_name(name: &'static str, args: Vec<ArrayRef>) -> Result<ArrayRef> {
    let field = |(at, arg): (usize, &ArrayRef)| Field::new(format!("a{at}"), arg.data_type().clone(), true);
    let schema = Arc::new(Schema::new(Vec::from_iter(args.iter().enumerate().map(field))));
    let (call, batch) = (planned(name, &schema)?, RecordBatch::try_new(schema, args)?);
    Ok(call.evaluate(&batch)?.into_array(batch.num_rows())?)
}

/// A call on all columns of `schema`, cast as the function needs them. It is planned once: that takes far longer than
/// the call on a row that is tried alone, and the time would tell how many rows had no result.
fn planned(name: &'static str, schema: &SchemaRef) -> Result<Arc<dyn PhysicalExpr>> {
    type Calls = HashMap<(&'static str, SchemaRef), Arc<dyn PhysicalExpr>>;
    static CONTEXT: LazyLock<SessionContext> = LazyLock::new(SessionContext::new);
    static CALLS: LazyLock<Mutex<Calls>> = LazyLock::new(Mutex::default);
    let (mut calls, key) = (CALLS.lock().unwrap_or_else(PoisonError::into_inner), (name, schema.clone()));
    if let Some(call) = calls.get(&key) {
        return Ok(call.clone());
    }
    let function = CONTEXT.udf(name)?.call(schema.fields().iter().map(|field| col(field.name())).collect());
    let call = CONTEXT.create_physical_expr(function, &DFSchema::try_from(schema.clone())?)?;
    Ok(calls.entry(key).or_insert(call).clone())
}
