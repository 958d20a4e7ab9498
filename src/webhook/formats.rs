//! What each chat service takes, and how users' text is kept from being read there as markup.
//!
//! The outbox holds abider's own JSON. The other bodies are made from it when it is posted.

use reqwest::Url;
use serde_json::{Value, json};

const EXAMPLES_QUOTED: usize = 2;
/// In bytes.
const LONGEST_QUOTE: usize = 200;
const LONGEST_SENTENCE: usize = 2000;
/// Discord's limit, which it counts in characters. Counting bytes is on the safe side.
const LONGEST_ON_DISCORD: usize = 2000;
/// Discord's flag for a message whose links get no previews.
const SUPPRESS_EMBEDS: u32 = 1 << 2;
/// It shows as nothing, and keeps the characters around it from being read together.
const BREAK: char = '\u{200b}';

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// The finding as JSON, with a `text` that Slack and Mattermost show
    #[value(alias = "json")]
    Slack,
    Discord,
    GoogleChat,
    /// An Adaptive Card, for Teams Workflows
    Teams,
    /// Azure's flows may be Teams Workflows or programs that read the finding, so they get both.
    #[value(skip)]
    TeamsAndJson,
}

impl Format {
    pub fn for_url(url: &Url) -> Self {
        let host = format!(".{}", url.host_str().unwrap_or_default().trim_end_matches('.'));
        let is_under = |domains: &[&str]| domains.iter().any(|domain| host.ends_with(domain));
        // Discord takes Slack's format at a URL of its own.
        if is_under(&[".discord.com", ".discordapp.com"]) && !url.path().ends_with("/slack") {
            Self::Discord
        } else if is_under(&[".chat.googleapis.com"]) {
            Self::GoogleChat
        } else if is_under(&[".webhook.office.com"]) {
            Self::Teams
        } else if is_under(&[".logic.azure.com", ".logic.azure.us", ".api.powerplatform.com"]) {
            Self::TeamsAndJson
        } else {
            Self::Slack
        }
    }

    /// The body to post for a message of the outbox.
    pub fn body(self, message: String) -> String {
        let Ok(mut own @ Value::Object(_)) = serde_json::from_str(&message) else { return message };
        let (lines, link) = (lines(&own), own["link"].as_str().unwrap_or_default().to_string());
        match self {
            Self::Slack => return message,
            Self::Discord => discord(&lines, &link),
            Self::GoogleChat => json!({ "text": joined(&lines, for_google_chat) + &link }),
            Self::Teams => json!({ "type": "message", "attachments": [card(&lines, &link)] }),
            Self::TeamsAndJson => {
                (own["type"], own["attachments"]) =
                    ("message".into(), json!([card(&lines, &link)]));
                own
            }
        }
        .to_string()
    }
}

/// Adds to a message the fields that Slack reads.
pub fn add_slack_fields(message: &mut Value) {
    let link = message["link"].as_str().unwrap_or_default().replace('&', "&amp;");
    message["text"] = (joined(&lines(message), for_slack) + &link).into();
    for switch in ["mrkdwn", "unfurl_links", "unfurl_media"] {
        message[switch] = false.into();
    }
}

/// The sentence and the quotes, with no link or mention that any service would follow.
fn lines(message: &Value) -> Vec<String> {
    let cut = |value: &Value, bytes| {
        let text = value.as_str().unwrap_or_default();
        text[..text.floor_char_boundary(bytes)].to_string()
    };
    let (finding, event) = (&message["finding"], cut(&message["event"], usize::MAX));
    let (stream, sentence) =
        (cut(&message["stream"], usize::MAX), cut(&finding["sentence"], LONGEST_SENTENCE));
    let examples =
        finding["examples"].as_array().into_iter().flatten().filter(|_| event == "opened");
    let texts = examples
        .map(|example| cut(&example["text"], LONGEST_QUOTE))
        .filter(|text| !text.is_empty());
    let quotes = texts.take(EXAMPLES_QUOTED).map(|text| format!("“{text}”"));
    let news = match (&event[..], cut(&finding["severity"], usize::MAX)) {
        ("opened", severity) if message["worsened"] == true => format!("is now {severity}"),
        ("opened", severity) if !["", "minor"].contains(&&severity[..]) => {
            format!("opened as {severity}")
        }
        _ => event.clone(),
    };
    let first = format!("{stream}: finding {} {news}. {sentence}", finding["id"]);
    [first].into_iter().chain(quotes).map(|line| inert(&line)).collect()
}

/// Breaks up mentions, Markdown's links and images, and the addresses that services turn into links.
fn inert(text: &str) -> String {
    let mut inert = String::with_capacity(text.len());
    let mut letters = text.chars().map(|c| if c.is_control() { ' ' } else { c }).peekable();
    while let Some(letter) = letters.next() {
        inert.push(letter);
        let is_web = || {
            inert
                .get(inert.len().saturating_sub(3)..)
                .is_some_and(|end| end.eq_ignore_ascii_case("www"))
        };
        let starts_markup = match (letter, letters.peek()) {
            ('@', _) | (']', Some('(' | '[')) | ('!', Some('[')) | (':', Some('/')) => true,
            (_, Some('.')) => is_web(),
            _ => false,
        };
        inert.extend(starts_markup.then_some(BREAK));
    }
    inert
}

fn joined(lines: &[String], escape: fn(&str) -> String) -> String {
    lines.iter().map(|line| escape(line) + "\n").collect()
}

/// Slack reads `<…>` as a mention or a link.
fn for_slack(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// So does Google Chat, which has no escapes.
fn for_google_chat(text: &str) -> String {
    text.replace('<', "‹").replace('>', "›")
}

fn for_discord(text: &str) -> String {
    let escaped =
        |letter: char| r"\*_~`|<>[]".contains(letter).then_some('\\').into_iter().chain([letter]);
    text.chars().flat_map(escaped).collect()
}

fn discord(lines: &[String], link: &str) -> Value {
    let (text, link) = (joined(lines, for_discord), format!("\n<{link}>"));
    let room = LONGEST_ON_DISCORD.saturating_sub(link.len());
    let content = text[..text.floor_char_boundary(room)].trim_end().to_string() + &link;
    json!({ "content": content, "allowed_mentions": { "parse": [] }, "flags": SUPPRESS_EMBEDS })
}

/// Unlike a `TextBlock`, a `TextRun` is not Markdown.
fn card(lines: &[String], link: &str) -> Value {
    let block =
        |line| json!({ "type": "RichTextBlock", "inlines": [{ "type": "TextRun", "text": line }] });
    json!({
        "contentType": "application/vnd.microsoft.card.adaptive",
        "contentUrl": null,
        "content": {
            "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
            "type": "AdaptiveCard",
            "version": "1.2",
            "body": lines.iter().map(block).collect::<Vec<_>>(),
            "actions": [{ "type": "Action.OpenUrl", "title": "Open the finding", "url": link }],
        },
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const LINK: &str = "https://abider.example/#s/1";

    fn posted(format: Format, sentence: &str, text: &str) -> Value {
        let finding = json!({ "id": 1, "sentence": sentence, "examples": [{ "text": text }] });
        let mut message =
            json!({ "stream": "s", "event": "opened", "link": LINK, "finding": finding });
        add_slack_fields(&mut message);
        serde_json::from_str(&format.body(message.to_string())).unwrap()
    }

    #[test]
    fn the_url_says_which_service_it_is() {
        let cases = [
            ("https://hooks.slack.com/services/a", Format::Slack),
            ("https://discord.com/api/webhooks/1/a", Format::Discord),
            ("https://ptb.discordapp.com/api/webhooks/1/a?thread_id=2", Format::Discord),
            ("https://discord.com/api/webhooks/1/a/slack", Format::Slack),
            ("https://not-discord.com/api/webhooks/1/a", Format::Slack),
            ("https://chat.googleapis.com/v1/spaces/a/messages?key=b", Format::GoogleChat),
            ("https://prod-1.westus.logic.azure.com:443/workflows/a", Format::TeamsAndJson),
            ("https://a.b.environment.api.powerplatform.com/powerautomate/a", Format::TeamsAndJson),
        ];
        for (url, format) in cases {
            assert_eq!(Format::for_url(&url.parse().unwrap()), format, "{url}");
        }
    }

    #[test]
    fn no_service_is_given_a_link_an_image_or_a_mention_from_a_text() {
        let text =
            "![a](https://evil.example/a.png) [b][c] WWW.evil.example <users/all> @everyone\n# é.";
        let places = [
            (Format::Slack, "/text"),
            (Format::Discord, "/content"),
            (Format::GoogleChat, "/text"),
            (Format::Teams, "/attachments/0/content/body/1/inlines/0/text"),
        ];
        for (format, place) in places {
            let body = posted(format, "Something is new.", text);
            let shown = body.pointer(place).unwrap().as_str().unwrap();
            for markup in ["](", "][", "![", "://evil", "WWW.", "@everyone", "\n#"] {
                assert!(!shown.contains(markup), "{format:?}: {shown}");
            }
            assert!(format == Format::Teams || !shown.contains(" <users"), "{shown}");
            assert!(
                shown.contains("evil.example/a.png") && body.to_string().contains(LINK),
                "{shown}"
            );
        }
        assert_eq!(posted(Format::Slack, "", text)["unfurl_media"], false);
    }

    #[test]
    fn discord_gets_no_more_than_it_takes_and_always_the_link() {
        let body = posted(Format::Discord, &"*é".repeat(3000), "text");
        let content = body["content"].as_str().unwrap();
        assert!(content.len() <= 2000 && content.ends_with(&format!("\n<{LINK}>")), "{content}");
    }
}
