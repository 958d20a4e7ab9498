//! Vectors of two embedding models cannot be compared, so a stream refuses all but its own.

use super::error::ErrorKind::Conflict;
use super::error::Result;
use crate::excerpt::quoted;

/// A name without its owner, and the hash of the weights if it ends in one.
fn title_and_hash(name: &str) -> (&str, Option<&str>) {
    let is_hash = |text: &str| text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    let (title, hash) = match name.rsplit_once('@') {
        Some((title, hash)) if is_hash(hash) => (title, Some(hash)),
        _ => (name, None),
    };
    (title.rsplit('/').next().unwrap_or(title), hash)
}

/// The weights decide where both are known, so that a copy in a folder is the same model.
pub fn is_same_model(one: &str, other: &str) -> bool {
    match (title_and_hash(one), title_and_hash(other)) {
        ((_, Some(one)), (_, Some(other))) => one == other,
        ((one, _), (other, _)) => one.eq_ignore_ascii_case(other),
    }
}

pub fn check_same_model(own: Option<&str>, given: &str) -> Result<()> {
    let shown = quoted(given);
    match own {
        Some(own) if is_same_model(own, given) => Ok(()),
        Some(own) => Err(Conflict.because(format!(
            "the stream's vectors come from the model {}, and cannot be compared with those of {shown}; use that \
             model, or another stream",
            quoted(own)
        ))),
        None => Err(Conflict.because(format!(
            "the stream's vectors come from a model that was not named; if that is {shown}, say so with `abider \
             stream update --model`, and otherwise use another stream"
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::is_same_model;

    #[test]
    fn weights_decide_where_both_are_known_and_names_elsewhere() {
        assert!(is_same_model("mini@0123abcd", "copy@0123abcd"));
        assert!(!is_same_model("mini@0123abcd", "mini@4567abcd"));
        assert!(is_same_model("mini@0123abcd", "owner/Mini"));
        assert!(!is_same_model("small@001", "large@001"));
        assert!(!is_same_model("small@001", "small@002"));
    }
}
