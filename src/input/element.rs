//! The types of number that binary files hold.

use crate::excerpt::quoted;
use anyhow::{Context, Result, bail};
use half::slice::HalfFloatSliceExt;
use half::{bf16, f16};

#[derive(Clone, Copy)]
pub struct Element {
    pub size: usize,
    is_big_endian: bool,
    /// From little-endian bytes.
    decode: fn(&[u8]) -> Vec<f32>,
}

impl Element {
    /// By a name such as `f32`, `bf16` or `u8`.
    pub fn named(name: &str) -> Result<Self> {
        let name = name.to_ascii_lowercase();
        let (kind, bits) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
        let size = bits.parse::<usize>().ok().filter(|bits| [8, 16, 32, 64].contains(bits));
        let known = size.and_then(|bits| Self::parse(&format!("{kind}{}", bits / 8)).ok());
        known.with_context(|| {
            format!("elements of the type {} cannot be read; save them as f32", quoted(&name))
        })
    }

    /// `descr` is as NumPy spells it.
    pub fn parse(descr: &str) -> Result<Self> {
        macro_rules! of {
            ($type:ty) => {
                |bytes| {
                    bytes.as_chunks().0.iter().map(|&b| <$type>::from_le_bytes(b) as f32).collect()
                }
            };
        }
        let code = descr.trim_start_matches(['<', '>', '|', '=']);
        let decode: fn(&[u8]) -> Vec<f32> = match code {
            "f2" => |bytes| {
                bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&b| f16::from_le_bytes(b))
                    .collect::<Vec<_>>()
                    .to_f32_vec()
            },
            "bf2" => |bytes| {
                bytes.as_chunks().0.iter().map(|&b| bf16::from_le_bytes(b).to_f32()).collect()
            },
            "f4" => |bytes| crate::floats::from_bytes(bytes).unwrap_or_default(),
            "f8" => of!(f64),
            "f16" => |bytes| bytes.as_chunks().0.iter().map(long_double).collect(),
            "i1" => of!(i8),
            "i2" => of!(i16),
            "i4" => of!(i32),
            "i8" => of!(i64),
            "u1" | "b1" => of!(u8),
            "u2" => of!(u16),
            "u4" => of!(u32),
            "u8" => of!(u64),
            _ => bail!(
                "the array's type is {}, not floats or integers; save `np.stack(a).astype('f4')`",
                quoted(descr)
            ),
        };
        Ok(Self {
            size: code.trim_start_matches(char::is_alphabetic).parse()?,
            is_big_endian: descr.starts_with('>'),
            decode,
        })
    }

    pub fn vector(&self, bytes: &mut [u8]) -> Vec<f32> {
        if self.is_big_endian {
            bytes.chunks_mut(self.size).for_each(<[u8]>::reverse);
        }
        (self.decode)(bytes)
    }
}

/// x86's 80-bit float. Another machine's long double has no explicit leading one, and gives NaN.
fn long_double(bytes: &[u8; 16]) -> f32 {
    let bits = u128::from_le_bytes(*bytes);
    let (mantissa, exponent) = (bits as u64, (bits >> 64) as i32 & 0x7fff);
    let sign = if bits >> 79 & 1 == 1 { -1.0 } else { 1.0 };
    match mantissa >> 63 == 1 || (exponent == 0 && mantissa == 0) {
        true => (sign * libm::ldexp(mantissa as f64, exponent - 16_383 - 63)) as f32,
        false => f32::NAN,
    }
}
