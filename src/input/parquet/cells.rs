//! From a column's type to what it can be, and from its fields to cells.

use crate::input::element::Element;
use crate::input::value::Value;
use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::record::Field;
use parquet::schema::types::Type;

const LONGEST_SPARSE: f64 = (1 << 20) as f64;

/// What a column's type says that it holds.
#[derive(Clone, Copy)]
pub enum Content {
    Numbers,
    Text,
    /// `each_ms` is the units in a millisecond, where the reader does not convert them itself.
    Time {
        each_ms: i64,
        has_zone: bool,
    },
    List,
    /// Spark ML's vector, dense or sparse.
    Spark,
    Bytes,
    Packed(Element),
    Uuid,
    Other,
    /// The reader panics on it, so it is not read.
    Unreadable,
}

impl Content {
    pub fn is_readable(&self) -> bool {
        !matches!(self, Self::Unreadable)
    }
}

fn has_interval(column: &Type) -> bool {
    column.get_basic_info().converted_type() == ConvertedType::INTERVAL
        || (column.is_group() && column.get_fields().iter().any(|field| has_interval(field)))
}

pub fn content(column: &Type) -> Content {
    let about = column.get_basic_info();
    if has_interval(column) {
        return Content::Unreadable;
    }
    if column.is_group() {
        let names: Vec<_> = column.get_fields().iter().map(|field| field.name()).collect();
        let mut leaf = column;
        while let Some([only]) = leaf.is_group().then(|| leaf.get_fields()) {
            leaf = only;
        }
        return match about.converted_type() {
            _ if names == ["type", "size", "indices", "values"] => Content::Spark,
            ConvertedType::LIST
                if leaf.is_primitive() && matches!(content(leaf), Content::Numbers) =>
            {
                Content::List
            }
            _ => Content::Other,
        };
    }
    use ConvertedType as Old;
    match (about.logical_type_ref(), about.converted_type(), column.get_physical_type()) {
        (
            Some(LogicalType::Float16 | LogicalType::Integer { .. } | LogicalType::Decimal { .. }),
            ..,
        ) => Content::Numbers,
        (Some(LogicalType::Timestamp(time)), ..) => {
            let each_ms = match time.unit {
                TimeUnit::MILLIS => 1,
                TimeUnit::MICROS => 1_000,
                TimeUnit::NANOS => 1_000_000,
            };
            Content::Time { each_ms, has_zone: time.is_adjusted_to_u_t_c }
        }
        (_, Old::DATE, _) => Content::Time { each_ms: 1, has_zone: false },
        (_, Old::TIMESTAMP_MILLIS | Old::TIMESTAMP_MICROS, _) | (.., Physical::INT96) => {
            Content::Time { each_ms: 1, has_zone: true }
        }
        (Some(LogicalType::Uuid), ..) => Content::Uuid,
        (_, Old::UTF8 | Old::ENUM | Old::JSON, _) => Content::Text,
        (Some(_), ..)
        | (_, Old::TIME_MILLIS | Old::TIME_MICROS | Old::BSON, _)
        | (.., Physical::BOOLEAN) => Content::Other,
        (_, Old::NONE, Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY) => Content::Bytes,
        _ => Content::Numbers,
    }
}

fn number(field: &Field) -> f64 {
    match field {
        Field::Float16(value) => value.to_f64(),
        Field::Float(value) => (*value).into(),
        Field::Double(value) => *value,
        other => other.to_string().parse().unwrap_or(f64::NAN),
    }
}

fn items(field: &Field) -> &[Field] {
    if let Field::ListInternal(list) = field { list.elements() } else { &[] }
}

fn floats(list: &Field) -> Vec<f32> {
    items(list).iter().map(|item| number(item) as f32).collect()
}

fn spark_vector(parts: &parquet::record::Row) -> Option<Vec<f32>> {
    let [kind, size, indices, values] =
        parts.get_column_iter().map(|(_, field)| field).collect::<Vec<_>>()[..]
    else {
        return None;
    };
    let (values, size) = (floats(values), number(size));
    if number(kind) == 1.0 {
        return Some(values);
    }
    ((0.0..=LONGEST_SPARSE).contains(&size) && items(indices).len() == values.len())
        .then_some(())?;
    let mut dense = vec![0.0; size as usize];
    for (index, value) in items(indices).iter().map(number).zip(values) {
        *dense.get_mut(index as usize).filter(|_| index >= 0.0)? = value;
    }
    Some(dense)
}

/// For a nested value, such as the messages of a chat.
fn as_json(field: &Field) -> serde_json::Value {
    match field {
        Field::Null => serde_json::Value::Null,
        Field::Str(text) => text.clone().into(),
        Field::ListInternal(list) => list.elements().iter().map(as_json).collect(),
        Field::Group(parts) => {
            parts.get_column_iter().map(|(name, part)| (name.clone(), as_json(part))).collect()
        }
        other => {
            serde_json::from_str(&other.to_string()).unwrap_or_else(|_| other.to_string().into())
        }
    }
}

pub fn cell(field: &Field, content: Content) -> Value<'static> {
    let time = |ms| match content {
        Content::Time { has_zone: false, .. } => Value::LocalTime(ms),
        _ => Value::Time(ms),
    };
    match (field, content) {
        (Field::Null, _) => Value::EMPTY,
        (Field::Str(text), Content::Text) => Value::Text(text.clone().into()),
        (Field::Str(text), _) => Value::Other(text.clone()),
        (Field::Float16(_) | Field::Float(_) | Field::Double(_), _) => Value::Number(number(field)),
        (Field::ListInternal(_), Content::List | Content::Numbers) => Value::List(floats(field)),
        // As text, so that a long id keeps its digits. The reader ends a whole decimal with a dot.
        (_, Content::Numbers) => {
            Value::Text(field.to_string().trim_end_matches('.').to_string().into())
        }
        (Field::TimestampMillis(ms), _) => time(*ms),
        (Field::TimestampMicros(us), _) => time(us.saturating_add(500).div_euclid(1000)),
        (Field::Date(days), _) => time(i64::from(*days) * 86_400_000),
        (Field::Long(count), Content::Time { each_ms, .. }) => {
            time(count.saturating_add(each_ms / 2).div_euclid(each_ms))
        }
        (Field::Group(parts), Content::Spark) => spark_vector(parts).map_or(
            Value::Broken("the sparse vector's size and indices do not agree"),
            Value::List,
        ),
        (Field::Bytes(bytes), Content::Packed(element)) => {
            match bytes.len().is_multiple_of(element.size) {
                true => Value::List(element.vector(&mut bytes.data().to_vec())),
                false => Value::Broken("the bytes are not a whole number of elements (--packed)"),
            }
        }
        (Field::Bytes(bytes), _) => {
            let has_dash = |at| matches!((content, at), (Content::Uuid, 4 | 6 | 8 | 10));
            let digits = |(at, byte)| format!("{}{byte:02x}", if has_dash(at) { "-" } else { "" });
            Value::Other(bytes.data().iter().enumerate().map(digits).collect())
        }
        (Field::ListInternal(_) | Field::Group(_), _) => Value::Other(as_json(field).to_string()),
        _ => Value::Other(field.to_string()),
    }
}
