//! Compares kernels with the scalar ones, at start-up and in tests.

use super::{BlockScales, Grade, Kernels, LANES, Line, scalar};
use xxhash_rust::xxh3::xxh3_64;

/// Which values the kernels are tried on. All lie within nine units of zero.
#[derive(Clone, Copy, Debug)]
struct Values {
    /// From a vector's number and a random number.
    draw: fn(usize, u64) -> f32,
    unit: f32,
}

/// Every third vector is all extremes, which is where integer sums would saturate.
const USUAL: Values = Values {
    draw: |vector, noise| if vector.is_multiple_of(3) { 9.0 } else { noise as i16 as f32 / 1e4 },
    unit: 1.0,
};

pub fn agrees(kernels: &Kernels) -> bool {
    exercise(kernels, 83, 7, USUAL) == exercise(&scalar::KERNELS, 83, 7, USUAL)
}

/// Runs every kernel on `size` queries and `size` blocks, and returns the bits of all results.
fn exercise(kernels: &Kernels, dimension: usize, size: usize, values: Values) -> Vec<u32> {
    let Values { draw, unit } = values;
    let vector = |seed: usize| -> Vec<f32> {
        let noise = |i: usize| xxh3_64(&(seed * dimension + i).to_le_bytes());
        (0..dimension).map(|i| unit * draw(seed, noise(i))).collect()
    };
    let centre = vec![0.25 * unit; dimension];
    let mut bits = Vec::new();

    let rows: Vec<_> = (0..size * LANES).map(vector).collect();
    bits.extend(rows.iter().map(|row| kernels.squared_distance(&centre, row).to_bits()));
    for grade in [Grade::Bytes, Grade::ShortBytes, Grade::Nibbles] {
        let (groups, lines) = (grade.groups(dimension), dimension.div_ceil(64));
        let mut codes = vec![Line::ZERO; groups * size];
        let mut scales = vec![BlockScales::default(); size];
        let mut bytes = vec![0; dimension + 8];
        for (at, row) in rows.iter().enumerate() {
            let (block, lane) = (at / LANES, at % LANES);
            (scales[block].step[lane], scales[block].norm[lane]) =
                kernels.encode_row(grade, row, &centre, &mut bytes);
            for (line, four) in
                codes[block * groups..][..groups].iter_mut().zip(bytes.as_chunks::<4>().0)
            {
                line.0.as_chunks_mut().0[lane] = *four;
            }
        }
        let mut queries = vec![Line::ZERO; size * lines];
        let (asked, mut encoded) = (rows[..size].iter().map(Vec::as_slice), Vec::new());
        kernels.encode_queries(grade, asked, &centre, &mut queries, &mut encoded);
        let mut dots = vec![0; size * size * LANES];
        kernels.byte_dots(&codes, Some(&codes), (grade, groups), &queries, &mut dots);
        let mut near = Vec::new();
        for (dots, query) in dots.chunks(size * LANES).zip(encoded) {
            kernels.shortlist(
                dots,
                &scales,
                query,
                1.0,
                7.0 * dimension as f32 * unit * unit,
                &mut near,
            );
            let mut uppers = vec![0.0; dots.len()];
            kernels.upper_bounds(dots, &scales, query, 1.0, &mut uppers);
            kernels.add_offset(&mut uppers, &rows[1], &centre);
            bits.extend(uppers.iter().map(|upper| upper.to_bits()));
        }
        bits.extend(near.iter().flat_map(|&(row, low, high)| [row, low.to_bits(), high.to_bits()]));
    }

    let stride = dimension.div_ceil(32);
    let mut words = vec![Line::ZERO; 12 * stride];
    for (row, out) in words.chunks_mut(stride).enumerate() {
        let scale = 32_000.0 / kernels.squared_distance(&vector(row), &centre).sqrt();
        let out = bytemuck::cast_slice_mut(out);
        kernels.direction(&vector(row), &centre, scale, out);
    }
    let mut dots = vec![0; size * 12];
    kernels.word_dots(&words[..size * stride], stride, &words, &mut dots, &mut Default::default());
    bits.extend(dots.iter().map(|&dot| dot as u32));
    let sums = kernels.cosine_sums(&dots, &vec![3e-5; dots.len()], 3e-5);
    bits.extend(bytemuck::cast_slice::<_, u32>(&sums));

    let stride = dimension.div_ceil(64);
    let mut rows = vec![Line::ZERO; 12 * stride];
    for (row, out) in rows.chunks_mut(stride).enumerate() {
        let (vector, out) = (vector(row), bytemuck::cast_slice_mut(out));
        bits.push(kernels.pack(&vector, &centre, 30.0 / unit, 64, out).into());
        bits.push(kernels.pack(&vector, &centre, 7.2 / unit, 64, out).into());
    }
    kernels.short_dots(&rows[..size * stride], stride, &rows, &mut dots, &mut Default::default());
    bits.extend(dots.iter().map(|&dot| u32::from(dot as u16)));

    let values: Vec<_> = vector(size).iter().map(|value| value.abs()).collect();
    bits.push(kernels.kth_smallest(&values, size.min(dimension)).to_bits());
    kernels.positions_at_most(&values, unit, &mut bits);
    let mut keys: Vec<_> =
        (0..).zip(values).map(|(at, v)| i64::from(v.to_bits()) << 32 | at).collect();
    kernels.sort(&mut keys);
    bits.extend(keys.iter().map(|&key| key as u32));
    bits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn selecting_and_sorting_agree_with_the_standard_library() {
        let kernels = super::super::kernels();
        for (count, distinct) in (1..130u64).flat_map(|count| [(count, 5), (count, 1 << 20)]) {
            let draw = |at: u64| xxh3_64(&(count << 8 | at).to_le_bytes()) % distinct;
            let mut keys: Vec<_> = (0..count).map(|at| (draw(at) << 8 | at) as i64).collect();
            let value = |key: &i64| 1.0 / (distinct as i64 - 1 - (key >> 8)) as f32;
            let (values, mut expected): (Vec<_>, _) =
                (keys.iter().map(value).collect(), keys.clone());
            expected.sort_unstable();
            kernels.sort(&mut keys);
            assert_eq!(keys, expected);
            assert!(
                (1..)
                    .zip(&keys)
                    .all(|(rank, key)| kernels.kth_smallest(&values, rank) == value(key))
            );
        }
    }

    #[test]
    fn every_supported_path_equals_scalar() {
        let supported = super::super::supported();
        for name in ["avx512", "avx2", "neon"] {
            if supported.iter().all(|kernels| kernels.name != name) {
                eprintln!("skipped {name}: this processor does not have it");
            }
        }
        for dimension in [1, 2, 3, 4, 15, 16, 17, 33, 64, 65, 384, 785, 4096] {
            for size in 1..=9 {
                let expected = exercise(&scalar::KERNELS, dimension, size, USUAL);
                for kernels in &supported {
                    let same = exercise(kernels, dimension, size, USUAL) == expected;
                    assert!(same, "{} at {dimension} dimensions, size {size}", kernels.name);
                }
            }
        }
    }

    #[test]
    fn every_path_equals_scalar_on_ties_extremes_and_the_ends_of_the_range() {
        let draws: [fn(usize, u64) -> f32; 4] = [
            // Offsets of up to 126 sixteenths, so that every other one is rounded from a tie.
            |_, noise| 0.25 + ((noise % 253) as f32 - 126.0) / 16.0,
            |_, noise| if noise % 2 == 0 { 9.0 } else { -8.5 },
            |vector, _| if vector % 2 == 0 { 9.0 } else { -8.5 },
            // Nearly along one axis.
            |_, noise| if noise % 50 == 0 { -8.5 } else { 0.25 + (noise % 3 + 1) as f32 / 1e3 },
        ];
        for (kind, draw) in draws.into_iter().enumerate() {
            for (unit, dimension) in [1e-14, 1.0, 1e14].into_iter().flat_map(|unit| {
                [1, 7, 8, 9, 31, 32, 63, 64, 65, 128, 1536, 4096].map(|dimension| (unit, dimension))
            }) {
                let results = |kernels| exercise(kernels, dimension, 5, Values { draw, unit });
                let expected = results(&scalar::KERNELS);
                for kernels in super::super::supported() {
                    let name = kernels.name;
                    assert!(results(kernels) == expected, "{name}: {kind}, {unit}, {dimension}");
                }
            }
        }
    }

    #[test]
    fn every_path_packs_as_plain_rounding_does() {
        // A whole line, and the parts that follow one on each path.
        const DIMENSION: usize = 64 + 32 + 8 + 3;
        let quarters = (-4 * 180..=4 * 180).map(|quarter| quarter as f32 / 4.0);
        let values: Vec<_> = quarters.flat_map(|x| [x.next_down(), x, x.next_up()]).collect();
        for kernels in super::super::supported() {
            for (at, &value) in [0, 17, 40, 63, 70, 100, 106]
                .iter()
                .flat_map(|&at| values.iter().map(move |v| (at, v)))
            {
                let (mut x, whole) = ([0.0; DIMENSION], value.round_ties_even() as i32);
                x[at] = value;
                for (bias, range) in [(64, -64..=63), (8, -7..=7), (0, -127..=127)] {
                    let mut out = [0; DIMENSION];
                    let fits = kernels.pack(&x, &[0.0; DIMENSION], 1.0, bias, &mut out);
                    let case = (kernels.name, value, at, bias);
                    assert!(bias != 64 || fits == range.contains(&whole), "{case:?}");
                    let others: Vec<_> = out.into_iter().filter(|&byte| byte != bias).collect();
                    let expected = (whole != 0).then_some(bias.wrapping_add(whole as u8));
                    assert!(!range.contains(&whole) || others == expected.as_slice(), "{case:?}");
                }
            }
        }
    }

    #[test]
    fn every_path_compares_as_the_operator_does() {
        let edges = [
            0.0,
            f32::MIN_POSITIVE,
            1f32.next_down(),
            1.0,
            1f32.next_up(),
            f32::MAX,
            f32::INFINITY,
        ];
        let values: Vec<_> = edges.into_iter().cycle().take(2 * LANES + 5).collect();
        for kernels in super::super::supported() {
            for limit in edges {
                let mut found = Vec::new();
                kernels.positions_at_most(&values, limit, &mut found);
                let expected = (0..).zip(&values).filter(|(_, value)| **value <= limit);
                assert!(
                    found.into_iter().eq(expected.map(|(at, _)| at)),
                    "{} {limit}",
                    kernels.name
                );
            }
        }
    }
}
