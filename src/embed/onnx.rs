//! A model of any other architecture, from its ONNX export.

use anyhow::{Context, Result, bail, ensure};
use rten::{Model, ModelOptions, NodeId, RunOptions, ThreadPool, Value};
use std::sync::Arc;

/// The operator whose scale is the whole batch's, so that texts would change each other's vectors.
const ROUNDS_BY_BATCH: &[u8] = b"DynamicQuantizeLinear";

#[derive(Clone, Copy)]
enum Input {
    Ids,
    Always(i32),
}

pub struct Onnx {
    model: Model,
    inputs: Vec<(NodeId, Input)>,
    output: NodeId,
    takes_batches: bool,
}

thread_local! {
    /// Each of the embedder's threads has a batch of its own, and so needs one thread to run it.
    static POOL: Arc<ThreadPool> = Arc::new(ThreadPool::with_num_threads(1));
}

impl Onnx {
    pub fn load(file: Vec<u8>) -> Result<Self> {
        let takes_batches =
            !file.windows(ROUNDS_BY_BATCH.len()).any(|name| name == ROUNDS_BY_BATCH);
        let model = ModelOptions::with_all_ops().prepack_weights(true).load(file)?;
        let input = |&id: &NodeId| match model.node_info(id).and_then(|node| node.name()) {
            Some("input_ids") => Ok((id, Input::Ids)),
            Some("attention_mask") => Ok((id, Input::Always(1))),
            Some("token_type_ids") => Ok((id, Input::Always(0))),
            other => {
                bail!("it takes {}, and so is no text encoder", other.unwrap_or("another input"))
            }
        };
        let inputs = model.input_ids().iter().map(input).collect::<Result<_>>()?;
        let pooled = model.find_node("sentence_embedding");
        let output = pooled.or(model.output_ids().first().copied()).context("it has no output")?;
        Ok(Self { model, inputs, output, takes_batches })
    }

    /// Each text's rows, with their width: one for each token, or one in all if the model pools them.
    pub fn encode(&self, texts: &[&[u32]]) -> Result<(Vec<Vec<f32>>, usize)> {
        let (mut all, mut width) = (Vec::new(), 0);
        // Only texts of one length go together, so there is no padding.
        for batch in texts.chunk_by(|a, b| self.takes_batches && a.len() == b.len()) {
            let value = |&(id, input): &(NodeId, Input)| {
                let items = batch.iter().copied().flatten().map(|&token| match input {
                    Input::Ids => token as i32,
                    Input::Always(value) => value,
                });
                Ok((id, Value::from_shape([batch.len(), batch[0].len()], items.collect())?.into()))
            };
            let inputs = self.inputs.iter().map(value).collect::<Result<_>>()?;
            let options = RunOptions::default().with_thread_pool(Some(POOL.with(Arc::clone)));
            let output = self.model.run(inputs, &[self.output], Some(options))?.pop();
            let output =
                output.and_then(Value::into_tensor::<f32>).context("it gives no floats")?;
            let shape = rten_tensor::Layout::shape(&output).to_vec();
            let is_states =
                matches!(shape.len(), 2 | 3) && shape[0] == batch.len() && !shape.contains(&0);
            ensure!(is_states, "its output has the shape {shape:?}");
            width = shape[shape.len() - 1];
            let values = output.into_data();
            all.extend(values.chunks(values.len() / batch.len()).map(<[f32]>::to_vec));
        }
        Ok((all, width))
    }
}
