//! Benchmarks. Each checks its answer, and prints what it measured.
//!
//! - `sort`: the engine alone, as three processes over the real transport.

mod sort;

use clap::Parser;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
#[command(about)]
enum Benchmark {
    /// Sort random 64-bit keys under MPC, beside a cleartext sort of the same keys
    Sort(sort::Arguments),
}

fn main() -> anyhow::Result<()> {
    match Benchmark::parse() {
        Benchmark::Sort(arguments) => sort::run(&arguments),
    }
}
