//! The name of a stream's or a baseline's file.

use xxhash_rust::xxh3::xxh3_64;

/// No name has these characters. On Windows they stand for a colon, and go before the name of a device.
const COLON: &str = "+";
const NO_DEVICE: &str = "=";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spelling {
    Plain,
    /// A colon there would name an alternate data stream, and `con.a` the console.
    Windows,
}

impl Spelling {
    pub const OWN: Self = if cfg!(windows) { Self::Windows } else { Self::Plain };

    /// The hash keeps apart names that differ only in case, where the file system does not.
    pub fn file_name(self, name: &str) -> String {
        let plain = format!("{name}@{:08x}", xxh3_64(name.as_bytes()) as u32);
        match self {
            Self::Plain => plain,
            Self::Windows => {
                [if is_device(&plain) { NO_DEVICE } else { "" }, &plain.replace(':', COLON)]
                    .concat()
            }
        }
    }
}

/// Windows looks at the part before the first dot.
fn is_device(file: &str) -> bool {
    let stem = file.split('.').next().unwrap_or_default().to_ascii_lowercase();
    let is_port = |kind| {
        stem.strip_prefix(kind).is_some_and(|rest| rest.len() == 1 && rest.parse::<u8>().is_ok())
    };
    ["con", "prn", "aux", "nul"].contains(&&stem[..]) || is_port("com") || is_port("lpt")
}

/// The name that a file name in either spelling stands for, and what follows it in the file name.
pub fn name_of(file: &str) -> Option<(String, &str)> {
    let name = file.split_once('@')?.0.trim_start_matches(NO_DEVICE).replace(COLON, ":");
    let mut spellings = [Spelling::Plain, Spelling::Windows].into_iter();
    let rest = spellings.find_map(|spelling| file.strip_prefix(&spelling.file_name(&name)))?;
    Some((name, rest))
}
