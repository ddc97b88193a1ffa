//! A Rust function on arrays, as an expression that DataFusion runs and does not look into.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use crate::engine::Result;

type Function = dyn Fn(&[ArrayRef], usize) -> Result<ArrayRef> + Send + Sync;

struct Kernel {
    /// No two have the same.
    name: String,
    signature: Signature,
    result: DataType,
    function: Box<Function>,
}

/// `function(arguments, row count)`, which gives an array of the type `result`.
pub(super) fn kernel(
    arguments: Vec<Expr>,
    result: DataType,
    function: impl Fn(&[ArrayRef], usize) -> Result<ArrayRef> + Send + Sync + 'static,
) -> Expr {
    static MADE: AtomicU64 = AtomicU64::new(0);
    let name = format!("kernel{}", MADE.fetch_add(1, Ordering::Relaxed));
    // What is volatile is neither moved nor computed twice.
    let signature = if arguments.is_empty() {
        Signature::nullary(Volatility::Volatile)
    } else {
        Signature::any(arguments.len(), Volatility::Volatile)
    };
    ScalarUDF::new_from_impl(Kernel { name, signature, result, function: Box::new(function) }).call(arguments)
}

impl ScalarUDFImpl for Kernel {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> DataFusionResult<DataType> {
        Ok(self.result.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> DataFusionResult<ColumnarValue> {
        let arrays = call
            .args
            .into_iter()
            .map(|argument| argument.into_array(call.number_rows))
            .collect::<DataFusionResult<Vec<_>>>()?;
        Ok(ColumnarValue::Array((self.function)(&arrays, call.number_rows)?))
    }
}

impl fmt::Debug for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Kernel {}

impl Hash for Kernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}
