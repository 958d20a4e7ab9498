//! Files of texts, as help desks and chat logs export them.

use super::*;

const ASKED: [&str; 3] =
    ["Where is my order, please?", "I was charged twice for it", "The app will not start"];

/// The header, and then `row` for each text, with `T` as the text and `N` as its number.
fn file(header: &str, row: &str) -> String {
    let line =
        |(number, text): (usize, &&str)| row.replace('N', &number.to_string()).replace('T', text);
    header.to_string() + &ASKED.iter().enumerate().map(line).collect::<String>()
}

fn embedding() -> Hints {
    Hints {
        embedding: crate::embed::EmbedArgs { embed: true, ..Default::default() },
        ..Hints::default()
    }
}

#[track_caller]
fn assert_texts(contents: &str, hints: &Hints) -> Vec<Row> {
    let rows = tests::read("export", contents.as_bytes(), hints)
        .unwrap_or_else(|why| panic!("{why:#}\n{contents}"));
    assert!(rows.iter().map(|row| row.text.as_deref()).eq(ASKED.map(Some)), "{rows:?}\n{contents}");
    assert!(rows.iter().all(|row| row.vector.is_empty()), "{contents}");
    rows
}

#[test]
fn a_file_with_texts_and_no_numbers_needs_no_flag() {
    let files = [
        file("", "T\n"),
        file("text\n", "\"T\"\n"),
        file(
            "Ticket ID,Subject,Description,Status,Created at\n",
            "7N,Help,\"T\",open,12/23/2026 11:4N PM\n",
        ),
        file("message_id;message_body;message_type\n", "90N;T;comment\n"),
        file(
            "\u{feff}Weekly export\n\nCase number\tAgent response\tCustomer message\n",
            "1N\tWe will look into that for you\tT\n",
        ),
        file("Nummer ID,Anliegen\n", "aN,\"T\"\n"),
        file("", "{\"id\": N, \"question\": \"T\"}\n"),
        file(
            "",
            "{\"messages\": [{\"role\": \"system\", \"content\": \"Be kind\"}, {\"role\": \"user\", \"content\": \"T\"}]}\n",
        ),
        file("{\"count\": 3, \"tickets\": [", "{\"description\": \"T\"},")
            .trim_end_matches(',')
            .to_string()
            + "]}",
    ];
    for contents in files {
        assert_texts(&contents, &Hints::default());
        assert_texts(&contents, &embedding());
    }
}

#[test]
fn a_few_numbers_beside_texts_bring_a_caveat_that_names_the_flag() {
    for contents in [
        file("text,latency\n", "\"T\",0.N5\n"),
        file("", "{\"text\": \"T\", \"latency\": 0.N5, \"cost\": 1.N}\n"),
    ] {
        let hints = Hints::default();
        assert!(!tests::read("export", contents.as_bytes(), &hints).unwrap()[0].vector.is_empty());
        let caveat = hints.notes.caveat().unwrap();
        assert!(caveat.contains("\"latency\"") && caveat.contains("--embed"), "{caveat}");
        let hints = embedding();
        assert_texts(&contents, &hints);
        assert_eq!(hints.notes.caveat(), None);
    }
}

#[test]
fn several_columns_are_joined_and_a_blank_text_spoils_only_its_row() {
    let hints = Hints { text_column: vec!["Subject,Body".into()], ..Hints::default() };
    let rows = tests::read(
        "a.csv",
        b"Body,Subject,Status\nIt is late,Order,open\n ,,open\nLost,,open\n",
        &hints,
    )
    .unwrap();
    let texts: Vec<_> = rows.iter().map(|row| row.text.as_deref()).collect();
    assert_eq!(texts, [Some("Order\nIt is late"), None, Some("Lost")]);
    assert!(rows[1].fault.as_ref().unwrap().contains("no text to embed"));
    assert!(hints.notes.all().contains("\"Subject\" and \"Body\""), "{}", hints.notes.all());
}
