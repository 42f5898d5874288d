//! From tree to types, in the forgiving way that experiment files promise: no `Some(..)`, no
//! doubled parentheses, `Name` for `Name()`, and `1` for `1.0`. Every error gets its place.

use std::borrow::Cow;
use std::fmt;

use serde::de::value::{MapDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, Visitor};

use super::{Field, Shape, Value};
use crate::problem::Problem;

impl Value {
    pub fn read<T: DeserializeOwned>(&self) -> Result<T, Problem> {
        T::deserialize(self).map_err(|problem| problem.or_at(&self.origin))
    }

    fn unexpected(&self, expected: impl fmt::Display) -> Problem {
        let found = match &self.shape {
            Shape::List(_) => "a list".into(),
            Shape::Map(_) => "a map".into(),
            Shape::Record(None, _) | Shape::Tuple(None, _) => "parentheses without a name".into(),
            _ => format!("`{}`", self.name().unwrap_or(self.origin.text())),
        };
        let problem = self.origin.problem(format!("expected {expected}, found {found}"));
        match self.name() {
            Some("Some") => problem.with_help("write the value without `Some(..)`"),
            None if matches!(self.shape, Shape::Record(..)) => problem.with_help(
                "a sweep or --set can only reach into a named value that the file gives",
            ),
            _ => problem,
        }
    }

    fn whole(&self, min: i128, max: i128) -> Result<i128, Problem> {
        let number = match self.shape {
            Shape::Integer(number) => Some(number),
            // As in `1e6`.
            Shape::Float(number) if number.fract() == 0.0 && number.abs() < 9e15 => {
                Some(number as i128)
            }
            _ => None,
        };
        match number {
            Some(number) if (min..=max).contains(&number) => Ok(number),
            Some(_) => Err(self.unexpected(format!("a whole number from {min} to {max}"))),
            None => Err(self.unexpected("a whole number")),
        }
    }

    /// Refuses other fields than `names`, even for a type whose author forgot to say so.
    fn only(&self, names: &[&str]) -> Result<(), Problem> {
        let Shape::Record(_, fields) = &self.shape else { return Ok(()) };
        let unknown = fields.iter().find(|field| !names.contains(&field.name.as_str()));
        unknown.map_or(Ok(()), |field| {
            Err(Problem::unknown("field", &field.name, names).or_at(&field.origin))
        })
    }

    /// A record's fields, whatever name stands before them. A lone field may go without its name.
    fn contents<'de, V: Visitor<'de>>(
        &self,
        names: &[&str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        let fields = self.named_fields(names)?;
        let read = visitor.visit_map(Fields { rest: &fields, value: None });
        read.map_err(|problem| problem.or_at(&self.origin))
    }

    fn named_fields(&self, names: &[&str]) -> Result<Cow<'_, [Field]>, Problem> {
        match (&self.shape, names) {
            (Shape::Record(_, fields), _) => Ok(Cow::Borrowed(fields)),
            (Shape::Tuple(_, items), [name]) if let [value] = &items[..] => {
                let (name, origin) = (name.to_string(), value.origin.clone());
                Ok(Cow::Owned(vec![Field { name, origin, value: value.clone() }]))
            }
            _ => Err(self.unexpected(format!("named fields ({})", names.join(", ")))),
        }
    }
}

impl de::Error for Problem {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(message)
    }

    fn unknown_field(field: &str, expected: &'static [&'static str]) -> Self {
        Self::unknown("field", field, expected)
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        Self::unknown("name", variant, expected)
    }
}

macro_rules! whole_numbers {
    ($($method:ident $visit:ident $type:ty,)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
            visitor.$visit(self.whole(<$type>::MIN.into(), <$type>::MAX.into())? as $type)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for &Value {
    type Error = Problem;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match &self.shape {
            Shape::Bool(value) => visitor.visit_bool(*value),
            Shape::Integer(..0) => self.deserialize_i64(visitor),
            Shape::Integer(_) => self.deserialize_u64(visitor),
            Shape::Float(_) => self.deserialize_f64(visitor),
            Shape::Text(text) => visitor.visit_str(text),
            Shape::Record(..) => self.contents(&[], visitor),
            Shape::Tuple(..) | Shape::List(_) => self.deserialize_seq(visitor),
            Shape::Map(pairs) => {
                visitor.visit_map(MapDeserializer::new(pairs.iter().map(|(k, v)| (k, v))))
            }
        }
    }

    whole_numbers! {
        deserialize_u8 visit_u8 u8,
        deserialize_u16 visit_u16 u16,
        deserialize_u32 visit_u32 u32,
        deserialize_u64 visit_u64 u64,
        deserialize_i32 visit_i32 i32,
        deserialize_i64 visit_i64 i64,
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match self.shape {
            Shape::Integer(number) => visitor.visit_f64(number as f64),
            Shape::Float(number) if number.is_finite() => visitor.visit_f64(number),
            _ => Err(self.unexpected("a number")),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        let Shape::Bool(value) = self.shape else {
            return Err(self.unexpected("`true` or `false`"));
        };
        visitor.visit_bool(value)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match &self.shape {
            Shape::Text(text) => visitor.visit_str(text),
            _ => Err(self.unexpected(&visitor as &dyn de::Expected)),
        }
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        match &self.shape {
            // A shell takes the quotes off `--set name="word"`.
            Shape::Record(Some(word), fields) if fields.is_empty() => visitor.visit_str(word),
            _ => self.deserialize_str(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Problem> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        let (Shape::List(items) | Shape::Tuple(None, items)) = &self.shape else {
            return Err(self.unexpected("a list in square brackets"));
        };
        visit_items(items, visitor)
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        match self.name() {
            Some("Some") => Err(self.unexpected("fields in parentheses")),
            Some(given) if given != name => Err(Problem::unknown("name", given, &[name])),
            _ => self.only(fields).and_then(|()| self.contents(fields, visitor)),
        }
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, Problem> {
        match self.shape {
            Shape::Record(..) => self.only(&[]).and_then(|()| visitor.visit_unit()),
            _ => Err(self.unexpected("a name without values")),
        }
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        match self.name() {
            None | Some("Some") => Err(self.unexpected(format!("one of {}", variants.join(", ")))),
            Some(_) => visitor.visit_enum(self),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Problem> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        i8 i16 f32 char bytes byte_buf unit tuple tuple_struct map identifier
    }
}

impl<'de> de::EnumAccess<'de> for &Value {
    type Error = Problem;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Problem> {
        Ok((
            seed.deserialize(StrDeserializer::<Problem>::new(self.name().unwrap_or_default()))?,
            self,
        ))
    }
}

impl<'de> de::VariantAccess<'de> for &Value {
    type Error = Problem;

    fn unit_variant(self) -> Result<(), Problem> {
        match &self.shape {
            Shape::Record(_, fields) if fields.is_empty() => Ok(()),
            _ => {
                Err(Problem::new(format!("`{}` takes no values", self.name().unwrap_or_default())))
            }
        }
    }

    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Problem> {
        seed.deserialize(self)
    }

    fn tuple_variant<V: Visitor<'de>>(self, _: usize, visitor: V) -> Result<V::Value, Problem> {
        let Shape::Tuple(_, items) = &self.shape else {
            return Err(self.unexpected("values by position"));
        };
        visit_items(items, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &[&str],
        visitor: V,
    ) -> Result<V::Value, Problem> {
        self.only(fields).and_then(|()| self.contents(fields, visitor))
    }
}

struct Fields<'a> {
    rest: &'a [Field],
    value: Option<&'a Value>,
}

impl<'de> de::MapAccess<'de> for Fields<'_> {
    type Error = Problem;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Problem> {
        let Some(field) = self.rest.split_off_first() else { return Ok(None) };
        self.value = Some(&field.value);
        let key = seed.deserialize(StrDeserializer::<Problem>::new(&field.name));
        key.map(Some).map_err(|problem| problem.or_at(&field.origin))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Problem> {
        let value = self.value.take().expect("serde asks for the key first");
        seed.deserialize(value).map_err(|problem| problem.or_at(&value.origin))
    }
}

struct Items<'a>(&'a [Value]);

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Problem;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Problem> {
        let read =
            |item: &Value| seed.deserialize(item).map_err(|problem| problem.or_at(&item.origin));
        self.0.split_off_first().map(read).transpose()
    }
}

fn visit_items<'de, V: Visitor<'de>>(items: &[Value], visitor: V) -> Result<V::Value, Problem> {
    let mut rest = Items(items);
    let value = visitor.visit_seq(&mut rest)?;
    rest.0
        .first()
        .map_or(Ok(value), |extra| Err(extra.origin.problem("this is one value too many")))
}

impl IntoDeserializer<'_, Problem> for &Value {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
