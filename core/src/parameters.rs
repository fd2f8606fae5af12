//! The JSON of a request, read into types.

use serde::de::value::Error as Unread;
use serde::de::{DeserializeOwned, Deserializer, Error as _, Visitor};
use serde_json::{Map, Value};

use crate::error::{Error, Result};

/// The version of the requests that this library understands.
pub const ABI_VERSION: u32 = 1;

/// Reads a request. Its version is checked first, since another may have other keys.
pub fn parse_request<T: DeserializeOwned>(text: &str) -> Result<T> {
    let refusal = |error| {
        Error::input(format!("The request is not valid JSON ({error})"), "Send one object, without NaN or Infinity")
    };
    let mut value = serde_json::from_str(text).map_err(refusal)?;
    drop_nulls(&mut value);
    match value.get("abi").and_then(Value::as_u64) {
        Some(abi) if abi != u64::from(ABI_VERSION) => Err(Error::input(
            format!("The request is for interface {abi}, but this library speaks {ABI_VERSION}"),
            "Install the plugin and its library from one ZIP",
        )),
        _ => typed(value, ""),
    }
}

fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| !member.is_null());
            members.values_mut().for_each(drop_nulls);
        }
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

fn typed<T: DeserializeOwned>(value: Value, key: &str) -> Result<T> {
    serde_path_to_error::deserialize(value).map_err(|error| {
        let place = format!("{key}{}", error.path()).trim_matches('.').to_uppercase();
        let subject = if place.is_empty() { "The request".into() } else { format!("The parameter {place}") };
        Error::input(format!("{subject} is not valid: {}", error.inner()), "See the algorithm's help")
    })
}

/// The keys of a request that a task has not yet read.
pub struct Parameters(pub Map<String, Value>);

impl Parameters {
    /// Reads one key, which may be absent if `T` is an `Option`.
    pub fn take<T: DeserializeOwned>(&mut self, key: &str) -> Result<T> {
        typed(self.0.remove(key).unwrap_or_default(), &format!("{key}."))
    }

    /// Reads the keys that are the fields of a struct.
    pub fn take_fields<T: DeserializeOwned>(&mut self) -> Result<T> {
        Self(fields_of::<T>().iter().filter_map(|&key| self.0.remove_entry(key)).collect()).into()
    }

    /// Reads all the remaining keys.
    pub fn into<T: DeserializeOwned>(self) -> Result<T> {
        typed(Value::Object(self.0), "")
    }
}

/// The keys that a struct is read from.
pub fn fields_of<T: DeserializeOwned>() -> &'static [&'static str] {
    let mut fields = &[][..];
    drop(T::deserialize(FieldLister(&mut fields)));
    fields
}

/// Notes the fields that it is asked for, and reads nothing.
struct FieldLister<'a>(&'a mut &'static [&'static str]);

impl<'de> Deserializer<'de> for FieldLister<'_> {
    type Error = Unread;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Unread> {
        Err(Unread::custom("nothing is read"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Unread> {
        *self.0 = fields;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
        newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
