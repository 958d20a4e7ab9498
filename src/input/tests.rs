//! Files as people save them, each with the points that it must give.

use super::*;
use crate::synthetic::Random;
use std::io::Write;

const POINTS: [[f32; 3]; 5] =
    [[0.5, -1.25, 2.0], [1.5, 0.0, 3.5], [-2.0, 4.75, 0.25], [8.0, 1.5, 1.0], [0.125, 2.5, -7.0]];

pub(super) fn read(name: &str, bytes: &[u8], hints: &Hints) -> Result<Vec<Row>> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join(name), bytes)?;
    open(&folder.path().join(name), hints)?.rows.collect()
}

#[track_caller]
fn assert_points(name: &str, bytes: &[u8], hints: &Hints) -> Vec<Row> {
    let shown = String::from_utf8_lossy(bytes);
    let rows = read(name, bytes, hints).unwrap_or_else(|error| panic!("{error:#}\n{shown}"));
    assert!(rows.iter().map(|row| &row.vector).eq(&POINTS), "{rows:?}\n{shown}");
    rows
}

/// A header, and then `row` for each point with `N` as its number and `X`, `Y` and `Z` as its values.
fn text(header: &str, row: &str) -> String {
    let line = |(n, [x, y, z]): (usize, &[f32; 3])| {
        let values = [
            ("N", n.to_string()),
            ("X", format!("{x:?}")),
            ("Y", format!("{y:?}")),
            ("Z", format!("{z:?}")),
        ];
        values.iter().fold(row.to_string(), |line, (mark, value)| line.replace(mark, value))
    };
    header.to_string() + &POINTS.iter().enumerate().map(line).collect::<String>()
}

fn npy_file(descr: &str, order: &str, shape: &str, data: Vec<u8>) -> Vec<u8> {
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &data]
        .concat()
}

fn plain_npy() -> Vec<u8> {
    npy_file("<f4", "False", "5, 3", POINTS.concat().iter().flat_map(|x| x.to_le_bytes()).collect())
}

fn npz(members: &[&str]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(io::Cursor::new(Vec::new()));
    for name in members {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(&plain_npy()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

const PARQUET: &[u8] = include_bytes!("../../tests/fixtures/points.parquet");

#[test]
fn text_in_every_usual_shape_gives_the_same_points() {
    let texts = [
        text("", "X,Y,Z\n"),
        text("\u{feff}x,y,z\r\n", "X, Y, Z\r\n\r\n"),
        text("a\tb\tc\r", "X\tY\tZ\r"),
        text("# x y z\n", "  X   Y Z\n"),
        text("0,1,2\n", "X,Y,Z,\n"),
        text(",0,1,2\n", "N,X,Y,Z\n"),
        text("\"a\",\"b\",\"c\"\n", "\"N\",X,Y,Z\n"),
        text("id,text,a,b,c,label\n", "7N,\"one, two\nthree\",X,Y,Z,1\n"),
        text("user_id,a,b,c,y\n", "4,X,Y,Z,N\n"),
        text("Monthly export,,\n,,\na,b,c\n", "X,Y,Z\n"),
        text("sep=;\na;b;c\n", "X;Y;Z\n").replace('.', ","),
        text("a,b,c\n", "\"X\"|\"Y\"|\"Z\"\n").replace(['.', '|'], ","),
        text("a,b,c\n", "X,Y,Z\n").replace('-', "\u{2212}"),
        text("id,text,embedding\n", "N,hello,\"[X, Y, Z]\"\n"),
        text("name\tv\n", "pN\t[X, Y, Z]\n"),
        text("v,n\n", "\"[ X Y\n Z]\",N\n"),
        text("v\n", "\"[np.float32(X), np.float32(Y), np.float32(Z)]\"\n"),
        text("", "[X, Y, Z]\n"),
        text("\u{feff}\n", "{\"id\": N, \"vector\": [X, Y, Z]}\r\n"),
        text(
            "",
            "{\"object\": \"list\", \"data\": [{\"index\": 0, \"embedding\": [X, Y, Z]}], \"usage\": {}}\n",
        ),
        text(
            "",
            "{\"custom_id\": \"N\", \"response\": {\"body\": {\"data\": [{\"embedding\": [X, Y, Z]}]}}}\n",
        ),
        text("", "{\"embedding\": {\"values\": [X, Y, Z]}}\n"),
        text("", "{\"id\": N, \"a\": X, \"b\": Y, \"c\": Z}\n"),
        text("[\n", "  {\"embedding\":\n [X, Y, Z]},\n").trim_end_matches(",\n").to_string()
            + "\n]",
    ];
    for text in texts {
        assert_points("points", text.as_bytes(), &Hints::default());
        let utf16: Vec<_> = "\u{feff}"
            .encode_utf16()
            .chain(text.encode_utf16())
            .flat_map(u16::to_le_bytes)
            .collect();
        assert_points("points", &utf16, &Hints::default());
    }
}

#[test]
fn binary_formats_give_the_same_points() {
    let flat = POINTS.concat();
    let by_column = (0..3).flat_map(|at| POINTS.map(|point| point[at]));
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(&npz(&["a.npy"])).unwrap();
    let fvecs = POINTS
        .iter()
        .flat_map(|point| [&3u32.to_le_bytes()[..], &crate::floats::to_bytes(point)].concat());
    let files = [
        ("a.npy", plain_npy()),
        (
            "a.npy",
            npy_file(
                ">f8",
                "False",
                "5, 1, 3",
                flat.iter().flat_map(|&x| f64::from(x).to_be_bytes()).collect(),
            ),
        ),
        (
            "a.npy",
            npy_file(
                "<f2",
                "True",
                "5, 3",
                by_column.flat_map(|x| half::f16::from_f32(x).to_le_bytes()).collect(),
            ),
        ),
        ("a.npz.gz", gzip.finish().unwrap()),
        ("a.fvecs", fvecs.collect()),
        ("a.parquet", PARQUET.to_vec()),
    ];
    files.iter().for_each(|(name, bytes)| drop(assert_points(name, bytes, &Hints::default())));
    let integers = npy_file(
        ">i2",
        "True",
        "2, 2, 2",
        [0i16, 4, 2, 6, 1, 5, 3, -7].iter().flat_map(|x| x.to_be_bytes()).collect(),
    );
    let rows = read("a.npy", &integers, &Hints::default()).unwrap();
    assert_eq!(rows, [vec![0.0, 1.0, 2.0, 3.0].into(), vec![4.0, 5.0, 6.0, -7.0].into()]);
}

#[test]
fn ids_times_and_tags_are_read_and_an_index_is_no_id() {
    let hints = Hints { tag_columns: vec!["who".into()], ..Hints::default() };
    let table = text(",id,timestamp,who,a,b,c\n", "N,00N,1970-01-01 01:00:0N+01:00,ann,X,Y,Z\n");
    let lines = text(
        "",
        "{\"id\": \"00N\", \"timestamp\": N, \"who\": \"ann\", \"embedding\": [X, Y, Z]}\n",
    );
    for text in [table, lines] {
        let row = assert_points("points", text.as_bytes(), &hints).remove(2);
        assert_eq!(
            (row.id.unwrap(), row.timestamp_ms, &row.tags["who"][..]),
            ("002".into(), Some(2000), "ann")
        );
    }
    let row = assert_points("points", text(",a,b,c\n", "1N,X,Y,Z\n").as_bytes(), &Hints::default())
        .remove(2);
    assert_eq!((row.id, row.index), (None, Some("12".into())));
}

#[test]
fn an_ambiguous_file_names_the_flag_that_settles_it() {
    let with = |change: fn(&mut Hints)| {
        let mut hints = Hints::default();
        change(&mut hints);
        hints
    };
    let cases = [
        (
            text("", "N,X,Y,Z\n").into_bytes(),
            "--id-column 1",
            with(|hints| hints.id_column = Some("1".into())),
        ),
        (
            text("a,b,c,kind\n", "X,Y,Z,N\n").into_bytes(),
            "--ignore-columns kind",
            with(|h| h.ignore_columns = vec!["kind".into()]),
        ),
        (
            text("a,b\n", "\"[1,2]\",\"[X,Y,Z]\"\n").into_bytes(),
            "--vector-column",
            with(|h| h.vector_column = Some("b".into())),
        ),
        (
            text("a,b,c,cost\n", "X,Y,Z,$5\n").into_bytes(),
            "--ignore-columns cost",
            with(|h| h.ignore_columns = vec!["4".into()]),
        ),
        (
            encoding_rs::WINDOWS_1252.encode(&text("id,a,b,c\n", "caféN,X,Y,Z\n")).0.into_owned(),
            "--encoding",
            with(|hints| hints.encoding = Some("windows-1252".into())),
        ),
        (npz(&["a.npy", "b.npy"]), "--array", with(|hints| hints.array = Some("b".into()))),
    ];
    for (bytes, flag, hints) in cases {
        let message = format!("{:#}", read("points", &bytes, &Hints::default()).unwrap_err());
        assert!(message.contains(flag), "{message}");
        assert_points("points", &bytes, &hints);
    }
    for (text, flag) in
        [("1,234\t2,500\n3,100\t7\n", "--decimal"), ("0,1,2,3\n5,5,5,5\n", "--header")]
    {
        assert!(
            format!("{:#}", read("points", text.as_bytes(), &Hints::default()).unwrap_err())
                .contains(flag)
        );
    }
}

#[test]
fn a_faulty_row_says_where_it_is_and_the_rest_go_on() {
    let cases = [
        (text("a,b,c\n1.5,oops,2.5\n", "X,Y,Z\n"), "line 2, column b: \"oops\" is not a number"),
        (text("1.5,2.5\n", "X,Y,Z\n"), "line 1: 2 cells"),
        (text("v\n\"[0.5 ... 1.5]\"\n", "\"[X Y Z]\"\n"), "shortened"),
        (text("{\"embedding\": [1, 2\n", "{\"embedding\": [X, Y, Z]}\n"), "line 1 is not JSON"),
        (
            text("{\"embedding\": null}\n", "{\"embedding\": [X, Y, Z]}\n"),
            "line 1: no field holds a vector",
        ),
    ];
    for (text, fault) in cases {
        let rows = read("points", text.as_bytes(), &Hints::default()).unwrap();
        assert!(rows[0].fault.as_ref().is_some_and(|found| found.contains(fault)), "{rows:?}");
        assert!(rows[1..].iter().map(|row| &row.vector).eq(&POINTS), "{rows:?}");
    }
}

#[test]
fn mangled_files_give_points_or_an_error() {
    let transposed = npy_file("<i8", "True", "2, 2, 2", vec![1; 64]);
    let (table, lines) =
        (text("id,a,b,c\n", "N,X,Y,Z\n"), text("", "{\"id\": N, \"embedding\": [X, Y, Z]}\n"));
    let files =
        [plain_npy(), transposed, npz(&["a.npy"]), PARQUET.to_vec(), table.into(), lines.into()];
    let rounds = std::env::var("ABIDER_FUZZ_ROUNDS").map_or(3000, |rounds| rounds.parse().unwrap());
    let refusals = (0..rounds).filter(|&seed| {
        let mut bytes = files[seed % files.len()].clone();
        Random::new(seed as u64).mangle(&mut bytes);
        read("points", &bytes, &Hints::default()).is_err()
    });
    assert!((rounds / 10..rounds).contains(&refusals.count()));
}

#[test]
fn markdown_fences_and_a_row_of_totals_are_not_points() {
    let (table, hints) = (text("id,a,b,c\n", "pN,X,Y,Z\n"), &Hints::default());
    let records = text("", "{\"id\": \"pN\", \"vector\": [X, Y, Z]}\n");
    for file in [
        format!("```csv\n{table}```\n"),
        format!("```json\n{records}```\n"),
        format!("{table}Total,8.125,7.5,-0.25\n"),
    ] {
        assert_eq!(assert_points("points", file.as_bytes(), hints)[4].id.as_deref(), Some("p4"));
    }
    assert_eq!(
        read("words", format!("{table}total,1.5,2,3\n").as_bytes(), hints).unwrap().len(),
        6
    );
}

#[test]
fn word_vectors_keep_their_words_whatever_those_are() {
    let words = ["the", "\"", ",", "#", "1990", ". . .", "of", "a", "and"];
    let lines: String = words.iter().map(|word| format!("{word} 0.5 -1 2e-1 4 \n")).collect();
    for text in [format!("9 4\n{lines}"), lines] {
        let rows = read("vectors.txt", text.as_bytes(), &Hints::default()).unwrap();
        assert!(rows.iter().map(|row| row.index.as_deref().unwrap()).eq(words), "{rows:?}");
        assert!(rows.iter().all(|row| row.vector == [0.5, -1.0, 0.2, 4.0]));
    }
}

#[test]
fn a_safetensors_file_gives_its_one_matrix_or_the_one_asked_for() {
    let tensor = |name, shape, start, end| {
        format!(
            r#""{name}": {{"dtype": "BF16", "shape": {shape}, "data_offsets": [{start}, {end}]}}"#
        )
    };
    let file = |shape| {
        let header = format!(
            r#"{{"__metadata__": {{}}, {}, {}}} "#,
            tensor("a", shape, 0, 4),
            tensor("b", "[5, 3]", 4, 34)
        );
        let values = [9.0, 9.0]
            .into_iter()
            .chain(POINTS.concat())
            .flat_map(|x| half::bf16::from_f32(x).to_le_bytes());
        (header.len() as u64)
            .to_le_bytes()
            .into_iter()
            .chain(header.bytes())
            .chain(values)
            .collect::<Vec<_>>()
    };
    assert_points("a.safetensors", &file("[2]"), &Hints::default());
    let refusal = read("a.safetensors", &file("[1, 2]"), &Hints::default()).unwrap_err();
    assert!(format!("{refusal:#}").contains("--array"));
    assert_points(
        "a.safetensors",
        &file("[1, 2]"),
        &Hints { array: Some("b".into()), ..Hints::default() },
    );
}

#[test]
fn a_text_is_taken_unasked_cut_if_long_and_left_on_request() {
    let long = "é".repeat(600);
    let files = [
        ("a.csv", text("text,body,x,y,z\n", &format!("{long},other N,X,Y,Z\n"))),
        (
            "a.jsonl",
            text("", &format!("{{\"text\":\"{long}\",\"body\":\"other N\",\"vector\":[X,Y,Z]}}\n")),
        ),
    ];
    for (name, contents) in files {
        let second = |hints| assert_points(name, contents.as_bytes(), &hints).remove(1).text;
        assert_eq!(second(Hints::default()), Some("é".repeat(500)));
        assert_eq!(
            second(Hints { text_column: vec!["body".into()], ..Hints::default() }).unwrap(),
            "other 1"
        );
        assert_eq!(second(Hints { no_text: true, ..Hints::default() }), None);
    }
}
