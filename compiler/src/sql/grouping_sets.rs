//! `GROUPING SETS`, `ROLLUP` and `CUBE`.

use super::Binder;
use super::block::Block;
use super::functions::Written;
use super::parse::unsupported;
use crate::error::Result;
use crate::plan::Expr;

impl Binder<'_> {
    pub(super) fn grouping(&mut self, _: &mut Block, call: &Written) -> Result<Expr> {
        Err(unsupported(call.syntax))
    }
}
