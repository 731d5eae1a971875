//! Structs that turn into named values and back, so that their fields are listed only once.

use std::collections::BTreeMap;

pub type Fields = BTreeMap<String, Value>;

#[derive(Debug, Clone, PartialEq)]
pub enum Value {
    Count(usize),
    Number(f64),
    Bytes(Vec<u8>),
    Labels(Vec<u32>),
    Numbers(Vec<f64>),
    Records(Vec<Fields>),
}

pub trait Record: Sized {
    /// Each field's name and, if older files lack the field, the value that stands for it there.
    fn declared() -> Vec<(&'static str, Option<Value>)>;
    fn into_fields(self) -> Fields;
    /// `None` if a field is missing or of another type.
    fn from_fields(fields: Fields) -> Option<Self>;
}

/// A type that a [`Record`] can hold.
pub trait Field: Sized {
    fn into_value(self) -> Value;
    fn from_value(value: Value) -> Option<Self>;
}

macro_rules! plain_fields {
    ($($variant:ident: $kind:ty),*) => {$(
        impl Field for $kind {
            fn into_value(self) -> Value {
                Value::$variant(self)
            }

            fn from_value(value: Value) -> Option<Self> {
                if let Value::$variant(content) = value { Some(content) } else { None }
            }
        }
    )*};
}

plain_fields!(Count: usize, Number: f64, Bytes: Vec<u8>, Labels: Vec<u32>, Numbers: Vec<f64>);

impl<T: Record> Field for Vec<T> {
    fn into_value(self) -> Value {
        Value::Records(self.into_iter().map(T::into_fields).collect())
    }

    fn from_value(value: Value) -> Option<Self> {
        let Value::Records(records) = value else { return None };
        records.into_iter().map(T::from_fields).collect()
    }
}

/// Declares a struct that is a [`Record`]. A field that older files lack ends in `= default`.
macro_rules! record {
    (
        $(#[$about:meta])*
        pub struct $name:ident {
            $($(#[$doc:meta])* pub $field:ident: $kind:ty $(= $default:expr)?,)*
        }
    ) => {
        $(#[$about])*
        #[derive(Debug, Clone, PartialEq)]
        pub struct $name {
            $($(#[$doc])* pub $field: $kind,)*
        }

        impl Record for $name {
            fn declared() -> Vec<(&'static str, Option<Value>)> {
                vec![$((stringify!($field), None$(.or(Some(<$kind>::into_value($default))))?)),*]
            }

            fn into_fields(self) -> Fields {
                Fields::from([$((stringify!($field).into(), self.$field.into_value())),*])
            }

            fn from_fields(mut fields: Fields) -> Option<Self> {
                Some(Self { $($field: Field::from_value(fields.remove(stringify!($field))?)?,)* })
            }
        }
    };
}
pub(super) use record;

#[cfg(test)]
mod tests {
    use super::*;

    record! {
        pub struct Inner {
            pub labels: Vec<u32>,
        }
    }

    record! {
        pub struct Outer {
            pub count: usize,
            pub parts: Vec<Inner>,
            pub later: f64 = 0.5,
        }
    }

    #[test]
    fn a_record_comes_back_from_its_fields_but_not_from_fewer_or_others() {
        let outer = Outer { count: 3, parts: vec![Inner { labels: vec![1, 0] }], later: 2.0 };
        let mut fields = outer.clone().into_fields();
        assert_eq!(Outer::from_fields(fields.clone()), Some(outer));
        fields.insert("count".into(), Value::Number(3.0));
        assert_eq!(Outer::from_fields(fields), None);
        assert_eq!(Inner::from_fields(Fields::new()), None);
        assert_eq!(Outer::declared()[1..], [("parts", None), ("later", Some(Value::Number(0.5)))]);
    }
}
