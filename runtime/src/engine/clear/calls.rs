//! The functions that only an owner can compute.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use arrow::array::{Array, ArrayRef, AsArray, Float64Array, StringArray};
use arrow::compute::{cast, like};
use arrow::datatypes::{DataType, Field, Float64Type, Schema};
use conclave_compiler::literal::{self, change_case};
use conclave_compiler::plan::{Expr, Function};
use conclave_exact::BigInt;
use datafusion::common::DFSchema;
use datafusion::logical_expr::{ScalarUDF, col};
use datafusion::prelude::SessionContext;

use super::numbers::{from_big, outside, to_big};
use crate::Fault;
use crate::engine::{Result, check_failed};

/// The call's value in each row, given its arguments in each row.
pub(super) fn call(function: Function, expr: &Expr, args: &[ArrayRef]) -> Result<ArrayRef> {
    let no_result = || check_failed(format!("{} has no result for some value", function.name()));
    let texts = || args[0].as_string::<i32>().iter();
    let read = |text: Option<&str>| {
        text.map(|text| {
            literal::parse(text, expr.ty())
                .ok_or_else(|| no_result().with_detail(format!("`{text}` is not a {}", expr.ty())))
        })
        .transpose()
    };
    let spell = |at: usize| {
        let spell = move |value: Option<BigInt>| Some(literal::format(&value?, expr.args()[at].ty()));
        Ok::<_, Fault>(to_big(&args[at])?.into_iter().map(spell))
    };
    Ok(match function {
        Function::Format => Arc::new(spell(0)?.collect::<StringArray>()),
        Function::Parse => from_big(texts().map(read).collect::<Result<Vec<_>>>()?),
        Function::ChangeCase { upper } => {
            Arc::new(texts().map(|text| Some(change_case(text?, upper))).collect::<StringArray>())
        }
        Function::Like => Arc::new(like(&args[0], &args[1])?),
        Function::Named(name) => {
            let plain = |arg: &ArrayRef| {
                if let DataType::Decimal128(..) | DataType::Decimal256(..) = arg.data_type() {
                    exact_integers(arg)
                } else {
                    Ok(arg.clone())
                }
            };
            let result = by_name(name, args.iter().map(plain).collect::<Result<_>>()?)
                .map_err(|fault| no_result().with_detail(fault.private()))?;
            if expr.ty().is_text() {
                let text = cast(&result, &DataType::Utf8)?;
                if text.as_string::<i32>().iter().flatten().any(|text| text.contains('\0')) {
                    return Err(no_result());
                } else {
                    text
                }
            } else {
                let numbers = cast(&result, &DataType::Int64)?;
                if outside(&numbers, expr.range())?.has_true() { return Err(no_result()) } else { numbers }
            }
        }
        Function::Real(name) => {
            let real = |at: usize| {
                Ok(Arc::new(spell(at)?.map(|text| text?.parse().ok()).collect::<Float64Array>()) as ArrayRef)
            };
            let result = by_name(name, (0..args.len()).map(real).collect::<Result<_>>()?)
                .map_err(|fault| no_result().with_detail(fault.private()))?;
            let texts =
                result.as_primitive::<Float64Type>().iter().map(|value| value.map(|value| format!("{value:.60}")));
            from_big(texts.map(|text| read(text.as_deref())).collect::<Result<Vec<_>>>()?)
        }
    })
}

fn exact_integers(array: &ArrayRef) -> Result<ArrayRef> {
    let options = arrow::compute::CastOptions { safe: false, ..Default::default() };
    arrow::compute::cast_with_options(array, &DataType::Int64, &options)
        .map_err(|error| check_failed("overflow: a value outgrew the type bigint").with_detail(error))
}

/// DataFusion's function of this name, with the arguments cast as it needs them.
fn by_name(name: &str, args: Vec<ArrayRef>) -> Result<ArrayRef> {
    static CONTEXT: LazyLock<SessionContext> = LazyLock::new(SessionContext::new);
    static FUNCTIONS: LazyLock<HashMap<String, Arc<ScalarUDF>>> =
        LazyLock::new(|| CONTEXT.state().scalar_functions().clone());
    let function = FUNCTIONS.get(name).ok_or_else(|| Fault::internal(format!("there is no function {name}")))?;
    let fields: Vec<Field> =
        args.iter().enumerate().map(|(at, arg)| Field::new(format!("a{at}"), arg.data_type().clone(), true)).collect();
    let (columns, schema) = (fields.iter().map(|field| col(field.name())).collect(), Arc::new(Schema::new(fields)));
    let call = CONTEXT.create_physical_expr(function.call(columns), &DFSchema::try_from(schema.clone())?)?;
    let batch = arrow::array::RecordBatch::try_new(schema, args)?;
    Ok(call.evaluate(&batch)?.into_array(batch.num_rows())?)
}
