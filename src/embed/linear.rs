//! A dense layer that multiplies bytes, which is two to four times as fast as multiplying floats.
//!
//! Each token is rounded on a scale of its own, and sums of bytes are exact. So a text's vector does not
//! depend on the other texts of its batch, as it does in the usual quantised models.

use anyhow::Result;
use rten_gemm::{GemmExecutor, GemmInputA, GemmInputB, PackedBMatrix};
use rten_simd::{Isa, SimdOp};
use rten_tensor::NdTensorView;
use rten_vecmath::MinMax;

/// Seven bits, because AVX2 adds two products of bytes in 16 bits, which eight would overflow.
const LARGEST_WEIGHT: f32 = 63.0;
/// Added to a float from 0 to 255, it leaves the nearest integer in the lowest byte.
const ROUNDER: f32 = (1 << 23) as f32;

thread_local! {
    /// It cannot be sent between threads. All choose the same kernel, and so share packed weights.
    static GEMM: GemmExecutor<u8, i8, i32> = GemmExecutor::new();
}

pub struct Linear {
    inputs: usize,
    weights: PackedBMatrix<i8>,
    /// For each output: what one step of its weights stands for, the sum of its weights, and its bias.
    steps: Vec<f32>,
    sums: Vec<f32>,
    biases: Vec<f32>,
}

/// Buffers that all layers use in turn.
#[derive(Default)]
pub struct Scratch {
    bytes: Vec<u8>,
    /// For each token: the value of byte 0, and of one step.
    scales: Vec<(f32, f32)>,
    products: Vec<i32>,
}

/// Has the compiler vectorise a plain loop for the widest instructions that the processor has.
struct Widest<F>(F);

impl<F: FnOnce()> SimdOp for Widest<F> {
    type Output = ();

    #[inline(always)]
    fn eval<I: Isa>(self, _: I) {
        self.0()
    }
}

impl Linear {
    /// `weights` has a row for each output, and there is at least one.
    pub fn new(weights: &[f32], biases: Vec<f32>) -> Self {
        let (outputs, inputs) = (biases.len(), weights.len() / biases.len());
        let (mut bytes, mut steps, mut sums) = (Vec::new(), Vec::new(), Vec::new());
        for row in weights.chunks(inputs) {
            let largest = row.iter().fold(f32::MIN_POSITIVE, |most, each| most.max(each.abs()));
            let step = largest / LARGEST_WEIGHT;
            bytes.extend(row.iter().map(|weight| (weight / step).round() as i8));
            let rounded = &bytes[bytes.len() - inputs..];
            sums.push(step * rounded.iter().map(|&byte| f32::from(byte)).sum::<f32>());
            steps.push(step);
        }
        let matrix = NdTensorView::from_data([outputs, inputs], &bytes[..]);
        let weights = GEMM.with(|gemm| gemm.prepack_b(rten_tensor::AsView::transposed(&matrix)));
        Self { inputs, weights, steps, sums, biases }
    }

    /// `input` has a row for each token, and `output` gets one.
    pub fn apply(&self, input: &[f32], output: &mut Vec<f32>, scratch: &mut Scratch) -> Result<()> {
        let (tokens, outputs) = (input.len() / self.inputs, self.biases.len());
        let Scratch { bytes, scales, products } = scratch;
        scales.clear();
        let bytes = room(bytes, input.len());
        for (row, rounded) in input.chunks(self.inputs).zip(bytes.chunks_mut(self.inputs)) {
            scales.push(round(row, rounded));
        }
        let products = room(products, tokens * outputs);
        let rounded = GemmInputA::Unpacked(NdTensorView::from_data([tokens, self.inputs], &*bytes));
        GEMM.with(|gemm| {
            gemm.gemm(products, rounded, GemmInputB::Packed(&self.weights), Default::default())
        })?;
        output.resize(products.len(), 0.0);
        let rows = output.chunks_mut(outputs).zip(products.chunks(outputs)).zip(&*scales);
        for ((row, products), &scale) in rows {
            self.scale_back(products, scale, row);
        }
        Ok(())
    }

    fn scale_back(&self, products: &[i32], (lowest, step): (f32, f32), row: &mut [f32]) {
        let columns = self.steps.iter().zip(&self.sums).zip(&self.biases);
        let all = row.iter_mut().zip(products).zip(columns);
        let scale = move || {
            for ((value, &product), ((own_step, sum), bias)) in all {
                *value = product as f32 * (step * own_step) + lowest * sum + bias;
            }
        };
        Widest(scale).dispatch();
    }
}

/// The first `length` items. The buffer never shrinks, or each layer would fill it with zeros again.
fn room<T: Copy + Default>(buffer: &mut Vec<T>, length: usize) -> &mut [T] {
    buffer.resize(buffer.len().max(length), T::default());
    &mut buffer[..length]
}

/// Returns the value of byte 0, and of one step.
fn round(row: &[f32], bytes: &mut [u8]) -> (f32, f32) {
    let (lowest, highest) = MinMax::new(row).dispatch();
    let step = ((highest - lowest) / 255.0).max(f32::MIN_POSITIVE);
    let (per_step, all) = (1.0 / step, bytes.iter_mut().zip(row));
    let round = move || {
        for (byte, value) in all {
            *byte = ((value - lowest) * per_step + ROUNDER).to_bits() as u8;
        }
    };
    Widest(round).dispatch();
    (lowest, step)
}
