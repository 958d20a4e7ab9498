//! Compiles the API and the stored schema with protox, so that building needs no `protoc`.

#[cfg(not(feature = "daemon"))]
fn main() {}

#[cfg(feature = "daemon")]
fn main() -> Result<(), Box<dyn std::error::Error>> {
    use prost::Message;
    use std::{env, fs, path::PathBuf};

    println!("cargo:rerun-if-changed=proto");
    let descriptors = protox::compile(["abider/v1/abider.proto"], ["proto"])?;
    let out = PathBuf::from(env::var("OUT_DIR")?);
    fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .bytes(".")
        .btree_map(".")
        .message_attribute(".", "#[derive(serde::Serialize)]")
        .enum_attribute(".", r#"#[derive(serde::Serialize)] #[serde(rename_all = "snake_case")]"#)
        .compile_fds(descriptors)?;
    let stored = protox::compile(["abider/stored/stored.proto"], ["proto"])?;
    tonic_prost_build::configure().bytes(".").btree_map(".").compile_fds(stored)?;
    Ok(())
}
