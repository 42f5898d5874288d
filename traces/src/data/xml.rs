//! XML, as the elements that matter here.

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::DataError;

pub(super) enum Part<'a> {
    Start(Element<'a>),
    /// With the name of the element that was opened last.
    Text(&'a str, &'a str),
}

pub(super) struct Element<'a>(&'a BytesStart<'a>);

impl Element<'_> {
    pub fn is(&self, name: &str) -> bool {
        self.0.local_name().as_ref() == name.as_bytes()
    }

    pub fn get(&self, name: &str) -> Result<Option<String>, String> {
        let attribute = self.0.try_get_attribute(name).map_err(|error| error.to_string())?;
        let value = attribute.map(|attribute| attribute.unescape_value().map(String::from));
        value.transpose().map_err(|error| error.to_string())
    }
}

/// Shows `visit` each part in turn. An error of its own gets that part's place.
pub(super) fn walk(
    text: &str,
    mut visit: impl FnMut(Part<'_>) -> Result<(), String>,
) -> Result<(), DataError> {
    let (mut reader, mut depth, mut opened) = (Reader::from_str(text), 0, String::new());
    loop {
        let place = reader.buffer_position() as usize;
        let event = reader.read_event().map_err(|error| {
            DataError::at(
                text,
                reader.error_position() as usize,
                format!("this is not valid XML: {error}"),
            )
        })?;
        let visited = match &event {
            Event::Start(tag) | Event::Empty(tag) => {
                depth += usize::from(matches!(event, Event::Start(_)));
                opened = String::from_utf8_lossy(tag.local_name().as_ref()).into();
                visit(Part::Start(Element(tag)))
            }
            Event::Text(content) => {
                visit(Part::Text(&opened, String::from_utf8_lossy(content).trim()))
            }
            Event::End(_) => {
                (depth, opened) = (depth.saturating_sub(1), String::new());
                Ok(())
            }
            Event::Eof if depth > 0 => Err("the file ends before all elements are closed".into()),
            Event::Eof => return Ok(()),
            _ => Ok(()),
        };
        visited.map_err(|message| DataError::at(text, place, message))?;
    }
}
