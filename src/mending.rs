//! Mends the faults that common tools leave in JSON, so that one of them spoils one value and not all.
//!
//! JavaScript cuts a string in the middle of an emoji, and writes the half that is left. Python writes `NaN`
//! and `Infinity`, which JSON does not have.

use std::borrow::Cow;

const NOT_FINITE: [&str; 3] = ["NaN", "Infinity", "-Infinity"];
/// The length of an escape such as `\ud83d`.
const ESCAPE: usize = 6;

/// With U+FFFD for each part of a character, and `null` for each number that is not finite. It is borrowed if
/// there was nothing to mend, and otherwise at most three times as long.
pub fn mended(json: &[u8]) -> Cow<'_, str> {
    let text = String::from_utf8_lossy(json);
    if !["\\ud", "\\uD", "NaN", "Infinity"].iter().any(|suspect| text.contains(suspect)) {
        return text;
    }
    let (mut out, mut copied, mut at, mut is_in_string) = (String::new(), 0, 0, false);
    while let rest @ [first, ..] = &text.as_bytes()[at..] {
        let not_finite = || NOT_FINITE.iter().find(|word| rest.starts_with(word.as_bytes()));
        let (length, replacement) = match first {
            b'\\' if is_in_string => {
                match (code_unit(rest), rest.get(ESCAPE..).and_then(code_unit)) {
                    (Some(0xD800..0xDC00), Some(0xDC00..0xE000)) => (2 * ESCAPE, None),
                    (Some(0xD800..0xE000), _) => (ESCAPE, Some("\u{fffd}")),
                    _ => (rest.len().min(2), None),
                }
            }
            b'N' | b'I' | b'-' if !is_in_string => {
                not_finite().map_or((1, None), |word| (word.len(), Some("null")))
            }
            _ => {
                is_in_string ^= *first == b'"';
                (1, None)
            }
        };
        if let Some(replacement) = replacement {
            out.extend([&text[copied..at], replacement]);
            copied = at + length;
        }
        at += length;
    }
    if copied == 0 { text } else { (out + &text[copied..]).into() }
}

/// That of the `\u` escape which these bytes begin with.
fn code_unit(bytes: &[u8]) -> Option<u32> {
    let digits = bytes.strip_prefix(b"\\u")?.first_chunk::<4>()?;
    digits.iter().try_fold(0, |unit, &digit| Some(16 * unit + char::from(digit).to_digit(16)?))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::synthetic::Random;

    #[test]
    fn only_the_faults_are_changed() {
        let sound = r#"["\ud83d\ude00", "\\ud83d", "NaN \" Infinity", -1, "é"]"#;
        assert!(matches!(mended(sound.as_bytes()), Cow::Borrowed(text) if text == sound));
        let faulty = br#"["a\ud83d", "\uDE00\ud83d\ud83d\ude00", NaN, -Infinity]"#;
        assert_eq!(mended(faulty), r#"["a�", "��\ud83d\ude00", null, null]"#);
        assert_eq!(mended(b"\"a\xf0\x9f\""), "\"a�\"");
    }

    #[test]
    fn any_bytes_can_be_mended() {
        let random = &mut Random::new(1);
        for _ in 0..20_000 {
            let mut bytes = r#"{"é\é": ["\ud83d\ude00\ud83d", NaN, -Infinity]}\ud8"#.into();
            random.mangle(&mut bytes);
            assert!(mended(&bytes).len() <= 3 * bytes.len());
        }
    }
}
