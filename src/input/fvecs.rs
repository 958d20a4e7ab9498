//! The fvecs format: each vector is its length as a 32-bit integer, and then its floats.

use super::{Bytes, Row, Rows};
use anyhow::{Context, Result, ensure};
use std::io::Read;

const LONGEST: u32 = 1 << 24;

pub fn rows(mut bytes: Bytes) -> Rows {
    let mut read = move |number: u64| -> Result<Option<Row>> {
        let mut buffer = Vec::new();
        if bytes.by_ref().take(4).read_to_end(&mut buffer)? == 0 {
            return Ok(None);
        }
        let cut_short = || format!("the file ends within vector {number}");
        let length = u32::from_le_bytes(*buffer.first_chunk().with_context(cut_short)?);
        ensure!(
            (1..=LONGEST).contains(&length),
            "vector {number} claims {length} dimensions; is this fvecs?"
        );
        buffer.clear();
        bytes.by_ref().take(4 * u64::from(length)).read_to_end(&mut buffer)?;
        let vector =
            crate::floats::from_bytes(&buffer).filter(|vector| vector.len() == length as usize);
        Ok(Some(vector.with_context(cut_short)?.into()))
    };
    Box::new((1..).map_while(move |number| read(number).transpose()))
}
