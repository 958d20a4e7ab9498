//! `generate`: the paper's synthetic data sets, as files.

use super::output::{FormatArg, Rows};
use crate::synthetic::{Random, Set};
use anyhow::{Context, Result, ensure};
use std::io::{BufWriter, Write};
use std::path::PathBuf;

const MOST_VALUES: u64 = 1 << 30;

#[derive(clap::Args)]
pub struct Args {
    #[arg(value_enum)]
    set: Set,
    /// How many points [default: as in the paper, or 10000]
    #[arg(long, short = 'n', value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    points: Option<u32>,
    /// The dimension of the ball and the Gaussian [default: 5]
    #[arg(long, value_name = "D", value_parser = clap::value_parser!(u16).range(1..))]
    dimension: Option<u16>,
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Write a .npy file, rather than CSV to standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
}

pub fn run(args: Args) -> Result<()> {
    ensure!(
        args.dimension.is_none() || matches!(args.set, Set::Ball | Set::Gaussian),
        "this set's dimension is fixed"
    );
    let (count, dimension) =
        (args.points.unwrap_or(args.set.usual_size()), args.dimension.unwrap_or(5));
    ensure!(
        u64::from(count) * u64::from(dimension.max(36)) <= MOST_VALUES,
        "that many points would not fit in memory"
    );
    let points = args.set.generate(count as usize, dimension.into(), &mut Random::new(args.seed));
    if let Some(path) = args.output {
        ensure!(
            path.extension().is_some_and(|own| own == "npy"),
            "--output writes .npy; for CSV, redirect standard output"
        );
        let write = || {
            let mut file = BufWriter::new(std::fs::File::create(&path)?);
            crate::input::npy::write(&mut file, &points).and_then(|()| file.flush())
        };
        return write().with_context(|| format!("cannot write {}", path.display()));
    }
    let mut rows =
        Rows::new((0..points[0].len()).map(|at| format!("x{at}")), FormatArg::default())?;
    points.into_iter().try_for_each(|point| rows.write(point.into_iter().map(Into::into)))?;
    rows.flush()
}
