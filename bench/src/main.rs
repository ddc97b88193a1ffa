//! Benchmarks. Each checks its answer, and prints what it measured.
//!
//! - `sort`: the engine alone, as three processes over the real transport.
//! - `rewrites`: each of the compiler's rules on and off, by `conclave run`. `workload` is their data, and the runs.

mod rewrites;
mod sort;
mod workload;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
#[command(about)]
enum Benchmark {
    /// Sort random 64-bit keys under MPC, beside a cleartext sort of the same keys
    Sort(sort::Arguments),
    /// Run a query for each rule with the rule on and off, and the hybrid operators at two sizes
    Rewrites(rewrites::Arguments),
}

fn main() -> anyhow::Result<()> {
    match Benchmark::parse() {
        Benchmark::Sort(arguments) => sort::run(&arguments),
        Benchmark::Rewrites(arguments) => rewrites::run(&arguments),
    }
}
