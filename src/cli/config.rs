//! Settings from a TOML file. Its keys are the long flags, and it yields to flags and variables.

use anyhow::{Context, Result, bail};
use clap::{Command, Parser};
use std::ffi::OsString;
use std::path::PathBuf;
use toml::{Table, Value};

/// Parses the command line, taking defaults from the file that `--config` names.
pub fn parse<Cli: Parser>(arguments: &[OsString]) -> Result<Cli> {
    let mut command = Cli::command();
    if let Ok(first_look) = Cli::command().ignore_errors(true).try_get_matches_from(arguments)
        && let Some((name, matches)) = first_look.subcommand()
        && let Ok(Some(path)) = matches.try_get_one::<PathBuf>("config")
    {
        let in_file = || format!("in {}", path.display());
        let text = std::fs::read_to_string(path)
            .with_context(|| format!("cannot read {}", path.display()))?;
        for (key, value) in read(&text).with_context(in_file)? {
            command = with_default(command, name, &key, value).with_context(in_file)?;
        }
    }
    Ok(Cli::from_arg_matches(&command.get_matches_from(arguments))?)
}

fn read(text: &str) -> Result<Table> {
    // The usual message quotes the line, which may hold a secret.
    text.parse().map_err(|error: toml::de::Error| {
        let line = error
            .span()
            .map_or(0, |span| text.bytes().take(span.start).filter(|&byte| byte == b'\n').count());
        anyhow::anyhow!("line {}: {}", line + 1, error.message())
    })
}

fn with_default(command: Command, subcommand: &str, key: &str, value: Value) -> Result<Command> {
    let flag = key.replace('_', "-");
    let id_in = |command: &Command| {
        let found =
            command.get_arguments().find(|arg| arg.get_long() == Some(&flag) && flag != "config");
        found.map(|arg| arg.get_id().clone())
    };
    let text = |value: Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let values = match value {
        Value::Array(items) => items.into_iter().map(text).collect(),
        Value::Table(_) => bail!("unknown table {key:?}; all keys stand at the top"),
        single => vec![text(single)],
    };
    let set = |arg: clap::Arg| arg.default_values(values).required(false).hide_default_value(true);
    match (id_in(&command), command.find_subcommand(subcommand).and_then(id_in)) {
        (Some(id), _) => Ok(command.mut_arg(id, set)),
        (_, Some(id)) => Ok(command.mut_subcommand(subcommand, |own| own.mut_arg(id, set))),
        _ => bail!("unknown key {key:?}; the keys are the flags of `abider {subcommand} --help`"),
    }
}
