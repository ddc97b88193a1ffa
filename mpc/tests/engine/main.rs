//! The engine against plain Rust: three parties as threads, on seeded data.

mod functions;
mod lanes;
mod lists;
mod noise;
mod numbers;
mod orders;
mod tables;
mod text;
mod traffic;
mod views;
mod world;
