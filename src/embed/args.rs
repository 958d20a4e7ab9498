//! The flags that choose a model.

/// It has no `Debug`, since a URL may hold a secret.
#[derive(Clone, Default, clap::Args)]
#[command(next_help_heading = "Embedding texts")]
pub struct EmbedArgs {
    /// Turn texts into vectors
    #[arg(long)]
    pub embed: bool,
    /// A model's name on the Hugging Face hub, or its folder, or with --embed-url the endpoint's name for it.
    /// For languages other than English there is sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2
    /// [default: sentence-transformers/all-MiniLM-L6-v2]
    #[arg(long, value_name = "NAME")]
    pub model: Option<String>,
    /// Embed at this OpenAI-compatible endpoint, such as https://api.openai.com/v1, with the key in ABIDER_EMBED_KEY
    #[arg(long, value_name = "URL")]
    pub embed_url: Option<String>,
}

impl EmbedArgs {
    /// Naming a model is asking for it.
    pub fn is_asked_for(&self) -> bool {
        self.embed || self.model.is_some() || self.embed_url.is_some()
    }
}

/// The same flags for a daemon, with variables. Commands that read files take none, or a daemon's setting
/// would make them pass over a file's vectors.
#[derive(Clone, clap::Args)]
#[command(mut_arg("embed", |arg| arg.env("ABIDER_EMBED")))]
#[command(mut_arg("model", |arg| arg.env("ABIDER_MODEL")))]
#[command(mut_arg("embed_url", |arg| arg.env("ABIDER_EMBED_URL").hide_env_values(true)))]
pub struct ServerEmbedArgs {
    #[command(flatten)]
    pub args: EmbedArgs,
}
