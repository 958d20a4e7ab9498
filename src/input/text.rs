//! Decoded text, with a look at its start that does not hold up a live pipe.

use super::names::text_rank;
use super::{Bytes, Hints};
use anyhow::{Context, Result, ensure};
use crossbeam_channel::{Receiver, RecvTimeoutError, bounded};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use std::io::{self, Cursor, Read};
use std::time::{Duration, Instant};

/// Stands around a table that was copied out of Markdown.
pub const FENCE: &str = "```";
const SAMPLE_LINES: usize = 500;
const SAMPLE_BYTES: usize = 4 << 20;
/// How long a pipe is given to fill the sample, once it has sent a line of numbers, or a named text.
const LIVE_PATIENCE: Duration = Duration::from_millis(500);

/// Reads as UTF-8, or as whatever bytes the file has if it claims no other encoding.
pub struct Text {
    /// The first whole lines. They are read again from the start.
    pub sample: String,
    current: Cursor<Vec<u8>>,
    chunks: Receiver<io::Result<Vec<u8>>>,
}

fn is_line_end(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Whether some whole line has a number in it that is not part of a word, as a header's would be.
fn has_numbers(bytes: &[u8]) -> bool {
    let whole = &bytes[..bytes.iter().rposition(is_line_end).unwrap_or(0)];
    let mut words = whole.split(|byte| b" \t\r\n,;|:[]\"".contains(byte));
    words.any(|word| std::str::from_utf8(word).is_ok_and(|word| word.parse::<f64>().is_ok()))
}

/// Whether the first line names a text, and it or the next is a whole row.
fn has_texts(bytes: &[u8]) -> bool {
    let whole = String::from_utf8_lossy(&bytes[..bytes.iter().rposition(is_line_end).unwrap_or(0)]);
    let first = whole.lines().next().unwrap_or_default();
    (first.starts_with('{') || whole.lines().count() > 1)
        && first.split(['\t', ',', ';', '|', '"']).any(|name| text_rank(name).is_some())
}

impl Text {
    pub fn open(bytes: Bytes, head: &[u8], hints: &Hints, is_live: bool) -> Result<Self> {
        let encoding = match (&hints.encoding, head) {
            (Some(label), _) => Some(
                Encoding::for_label(label.as_bytes())
                    .with_context(|| format!("unknown --encoding {label:?}"))?,
            ),
            (None, [1..=127, 0, 1..=127, 0]) => Some(UTF_16LE),
            (None, [0, 1..=127, 0, 1..=127]) => Some(UTF_16BE),
            (None, _) => None,
        };
        let mut builder = encoding_rs_io::DecodeReaderBytesBuilder::new();
        let mut decoded = builder
            .encoding(encoding)
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(bytes);
        let (sender, chunks) = bounded(8);
        std::thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            loop {
                let chunk = decoded.read(&mut buffer).map(|length| buffer[..length].to_vec());
                let is_last = !chunk.as_ref().is_ok_and(|chunk| !chunk.is_empty());
                if sender.send(chunk).is_err() || is_last {
                    return;
                }
            }
        });

        let (mut start, mut lines, mut deadline, mut is_whole) = (Vec::new(), 0, None, false);
        while lines < SAMPLE_LINES
            && (start.len() < SAMPLE_BYTES || (lines < 4 && start.len() < 64 * SAMPLE_BYTES))
        {
            let received = match deadline {
                Some(deadline) => chunks.recv_deadline(deadline),
                None => chunks.recv().map_err(RecvTimeoutError::from),
            };
            let Ok(chunk) = received else {
                is_whole = received.is_err_and(|error| error.is_disconnected());
                break;
            };
            let chunk = chunk?;
            lines += chunk.iter().filter(|byte| is_line_end(byte)).count();
            start.extend(chunk);
            if is_live
                && deadline.is_none()
                && (has_numbers(&start)
                    || has_texts(&start)
                    || (hints.embedding.is_asked_for() && lines > 0))
            {
                deadline = Some(Instant::now() + LIVE_PATIENCE);
            }
        }
        ensure!(
            !start.iter().take(1024).any(|&byte| byte == 0),
            "it is neither text nor a known binary format; name its format with --format, or its encoding with --encoding"
        );
        let end = start
            .iter()
            .rposition(is_line_end)
            .filter(|_| !is_whole)
            .map_or(start.len(), |last| last + 1);
        Ok(Self {
            sample: String::from_utf8_lossy(&start[..end]).into_owned(),
            current: Cursor::new(start),
            chunks,
        })
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            self.current = Cursor::new(self.chunks.recv().unwrap_or(Ok(Vec::new()))?);
        }
        self.current.read(buffer)
    }
}
