//! No command writes over any of its inputs.

use anyhow::{Result, ensure};
use same_file::Handle;
use std::path::Path;

/// `None` unless it is a plain file. Opening a pipe would wait for its other end, or use it up.
fn identity(path: &Path) -> Option<Handle> {
    match path == Path::new("-") {
        true => plain(Handle::stdin()),
        false => path.is_file().then(|| Handle::from_path(path).ok())?,
    }
}

fn plain(handle: std::io::Result<Handle>) -> Option<Handle> {
    handle.ok().filter(|handle| handle.as_file().metadata().is_ok_and(|about| about.is_file()))
}

/// Whether `output` is the file `input` under any name, or one of the files in the folder `input`.
fn is_within(output: &Handle, input: &Path) -> bool {
    let entries = input.read_dir().into_iter().flatten().flatten();
    // A link to a folder is not read, and could lead in a circle.
    let mut parts = entries.filter(|entry| !(entry.path().is_symlink() && entry.path().is_dir()));
    identity(input).as_ref() == Some(output) || parts.any(|entry| is_within(output, &entry.path()))
}

/// Fails if the file `output`, or the one that standard output goes to, is among the inputs.
pub fn check_outputs<'a>(
    output: Option<&Path>,
    inputs: impl IntoIterator<Item = &'a Path>,
) -> Result<()> {
    let file = output
        .filter(|path| path.is_file())
        .and_then(|path| Some((Handle::from_path(path).ok()?, path.display().to_string())));
    let outputs = [file, plain(Handle::stdout()).map(|handle| (handle, "standard output".into()))];
    for input in inputs {
        for (output, name) in outputs.iter().flatten() {
            ensure!(
                !is_within(output, input),
                "writing to {name} would overwrite the input {}",
                input.display()
            );
        }
    }
    Ok(())
}
